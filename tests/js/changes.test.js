// The client against a gateway that mirrors an upstream. Run by tests/web/frontend/test_client.py.

import assert from "node:assert/strict";
import { test } from "node:test";

const gateway = await import(process.env.CLIENT);
const { API, TOKEN } = process.env;

/** A client whose writes the gateway never waits for, and the statuses that they got. */
function hasty(send = fetch) {
  const statuses = [];
  async function watched(url, request) {
    const response = await send(url, request);
    if (request.method !== "GET") statuses.push(response.status);
    return response;
  }
  const options = { token: TOKEN, headers: { Prefer: "wait=0" }, fetch: watched };
  const api = new gateway.Client(API, options);
  return { api, trees: api.from("tree"), statuses };
}

test("a write that is answered with 202 is awaited, and gives its rows", async () => {
  const { trees, statuses } = hasty();
  const draft = { name: "Damson", harvests: [{ kilos: 3 }] };
  const tree = await trees.save(draft, { include: { harvests: { tree: true } } });
  assert.equal(tree.harvests[0].tree, tree);
  assert.equal((await trees.at(tree.id).save(Object.assign(tree, { name: "Sloe" }))).name, "Sloe");
  assert.equal(await trees.at(tree.id).delete(), undefined);
  assert.deepEqual(statuses, [202, 201, 202, 200, 202, 204]);
  await assert.rejects(trees.at(tree.id).get(), gateway.NotFoundError);
});

test("a write can be awaited later, also through a lost connection", async () => {
  let polls = 0;
  const { api, trees } = hasty((url, request) => {
    if (url.includes("/_changes/") && polls++ === 0) throw new TypeError("fetch failed");
    return fetch(url, request);
  });
  const pending = await trees.save({ name: "Greengage" }, { wait: false });
  assert.ok(pending instanceof gateway.PendingChange);
  const { status, keys } = await api.wait(pending);
  assert.equal(status, "done");
  assert.equal((await trees.at(...keys[0]).get()).name, "Greengage");
});

test("a write that is repeated with its key happens once", async () => {
  const save = () => hasty().trees.save({ name: "Mirabelle" }, { idempotencyKey: "one plum" });
  assert.deepEqual(await save(), await save());
});

test("a late refusal is thrown as a prompt one is", async () => {
  const prompt = new gateway.Client(API, { token: TOKEN }).from("tree");
  for (const trees of [prompt, hasty().trees]) {
    await assert.rejects(trees.save({ name: "Refused" }), (error) => {
      assert.ok(error instanceof gateway.ValidationError);
      assert.deepEqual(error.errors, [{ pointer: "/name", detail: "is not a <b>tree</b>" }]);
      assert.deepEqual([error.code, error.change.status], ["upstream_refused", "failed"]);
      return true;
    });
  }
});

test("a create whose answer was lost says so", async () => {
  await assert.rejects(hasty().trees.save({ name: "Lost" }), {
    name: "UnknownOutcomeError",
    code: "outcome_unknown",
  });
});

test("a caller with no token can add to what they cannot read", async () => {
  const wishes = new gateway.Client(API).from("wish");
  assert.deepEqual(Object.keys(await wishes.save({ text: "More plums" })), ["id"]);
  await assert.rejects(wishes.list(), gateway.UnauthenticatedError);
});

// Last, since the upstream asks for a pause that holds up every later write.
test("a signal ends the wait", async () => {
  const stop = new AbortController();
  const { trees } = hasty(async (url, request) => {
    const response = await fetch(url, request);
    if (url.includes("/_changes/")) stop.abort();
    return response;
  });
  const saving = trees.save({ name: "Waiting" }, { signal: stop.signal });
  await assert.rejects(saving, { name: "AbortError" });
});
