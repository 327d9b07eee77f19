// Live queries against a real server. Run by tests/web/client/test_libraries.py.

import assert from "node:assert/strict";
import { createHmac } from "node:crypto";
import { test } from "node:test";

const gateway = await import(process.env.CLIENT);
const { API, TOKEN, SECRET } = process.env;
const client = (options) => new gateway.Client(API, { token: TOKEN, ...options });
const tags = client().from("tag");

function tokenFor(seconds) {
  const claims = { sub: "someone", exp: Math.ceil(Date.now() / 1000) + seconds };
  const parts = [{ alg: "HS256" }, claims].map((part) => Buffer.from(JSON.stringify(part)));
  const text = parts.map((part) => part.toString("base64url")).join(".");
  return `${text}.${createHmac("sha256", SECRET).update(text).digest("base64url")}`;
}

test("a token that expires is renewed, and no answer comes twice", async () => {
  await tags.save({ code: "renewed" });
  let current = tokenFor(2);
  const statuses = [];
  const token = (renew) => (renew ? (current = TOKEN) : current);
  function onStatus(status, error) {
    statuses.push(error?.status ?? status);
    if (statuses.length === 3) tags.at("renewed").save({ label: "later" });
  }
  const labels = [];
  for await (const tag of client({ token }).from("tag").at("renewed").live({ onStatus })) {
    if (labels.push(tag.label) === 2) break;
  }
  assert.deepEqual([labels, statuses], [[null, "later"], ["live", 401, "live"]]);
});

test("a token that cannot be renewed ends the query", async () => {
  for (const token of ["nonsense", () => "nonsense", () => `${Math.random()}`]) {
    await assert.rejects(client({ token }).from("tag").live().next(), gateway.UnauthenticatedError);
  }
});

test("what changed while the connection was lost arrives", async () => {
  await tags.save({ code: "cut" });
  const cut = new AbortController();
  const faults = [
    (url, request) => fetch(url, { ...request, signal: cut.signal }),
    () => Promise.reject(new TypeError("fetch failed")),
    async () => {
      await tags.at("cut").save({ label: "meanwhile é" });
      return new Response("<h1>Bad gateway</h1>", { status: 502 });
    },
    async (url, request) => {
      const response = await fetch(url, request);
      const transform = (chunk, out) => chunk.forEach((byte) => out.enqueue(Uint8Array.of(byte)));
      return new Response(response.body.pipeThrough(new TransformStream({ transform })), response);
    },
  ];
  const faulty = (url, request) => (url.includes("/tag") ? faults.shift() : fetch)(url, request);
  const labels = [];
  for await (const tag of client({ fetch: faulty }).from("tag").at("cut").live()) {
    if (labels.push(tag.label) === 2) break;
    cut.abort();
  }
  assert.deepEqual([labels, faults], [[null, "meanwhile é"], []]);
});

test("a connection is replaced after a minute of silence, and not while heartbeats come", async (t) => {
  await tags.save({ code: "silent" });
  // The first connection passes its first answer, and from then on only what the test puts in.
  const connections = [];
  let line;
  async function stalling(url, request) {
    const response = await fetch(url, request);
    if (!url.includes("/tag") || connections.push(request.signal) > 1) return response;
    let isStalled = false;
    const stall = new TransformStream({
      start: (controller) => (line = controller),
      transform(chunk, out) {
        if (!isStalled) out.enqueue(chunk);
        isStalled ||= /^data:.*\n\n/m.test(Buffer.from(chunk));
      },
    });
    return new Response(response.body.pipeThrough(stall), response);
  }
  const statuses = [];
  const onStatus = (status, error) => statuses.push(error?.name ?? status);
  const stop = new AbortController();
  const live = client({ fetch: stalling }).from("tag").at("silent").live({ onStatus, signal: stop.signal });
  t.after(() => stop.abort());
  assert.equal((await live.next()).value.label, null);
  await tags.at("silent").save({ label: "unheard" });

  t.mock.timers.enable({ apis: ["setTimeout"] });
  async function pass(milliseconds) {
    await new Promise(setImmediate);
    t.mock.timers.tick(milliseconds);
    await new Promise(setImmediate);
  }
  const next = live.next();
  await pass(59_999);
  line.enqueue(Buffer.from(":\n\n"));
  await pass(59_999);
  assert.deepEqual([statuses, connections[0].aborted], [["live"], false]);
  await pass(1);
  assert.deepEqual([statuses, connections[0].aborted], [["live", "NetworkError"], true]);
  await pass(250);
  assert.equal((await next).value.label, "unheard");
  assert.deepEqual(statuses, ["live", "NetworkError", "live"]);
});

test("a deleted row, or a wrong URL, is thrown", async () => {
  await tags.save({ code: "gone" });
  const live = tags.at("gone").live();
  await live.next();
  await tags.at("gone").delete();
  await assert.rejects(live.next(), gateway.NotFoundError);
  await assert.rejects(tags.live({ order: "cdoe" }).next(), gateway.BadRequestError);
});

// A connection that stayed open would keep this process from ending.
test("a signal ends the query quietly", async () => {
  const stop = new AbortController();
  const live = tags.live({ signal: stop.signal });
  await live.next();
  const waiting = live.next();
  stop.abort();
  assert.equal((await waiting).done, true);
});

test("a server that cannot keep a stream open is polled", async () => {
  const polled = new gateway.Client(process.env.POLLED_API, { token: TOKEN }).from("tag");
  await tags.save({ code: "polled" });
  const labels = [];
  for await (const tag of polled.at("polled").live()) {
    if (labels.push(tag.label) === 2) break;
    await tags.at("polled").save({ label: "again" });
  }
  assert.deepEqual(labels, [null, "again"]);
});
