// Each kind of write as a value, and sending one of them or a batch.

import { etagOf, pageIn, rowsIn } from "./client-answers.js";
import { PendingChange } from "./client-changes.js";
import { GatewayError } from "./client-errors.js";
import { unlinked } from "./client-graph.js";
import { parse, stringify } from "./client-json.js";
import { urlHints, urlQuery } from "./client-query.js";
import { urlName } from "./client-url.js";

const warnedOf = new Set();

/** Prepares the writes of one route. `locate(options)` gives what the schema says of it. */
class Writes {
  #path;
  #locate;
  #plain;

  constructor(path, locate, plain) {
    this.#path = path;
    this.#locate = locate;
    this.#plain = plain;
  }

  save(graph, options = {}) {
    return this.#write("POST", options, { graph, read: rowsIn, guarded: true });
  }

  upsert(graph, options) {
    if (!options?.onConflict?.length) throw new TypeError("upsert needs the columns, as onConflict");
    return this.#write("POST", options, { graph, read: rowsIn });
  }

  delete(options = {}) {
    return this.#write("DELETE", options, { read: () => undefined, locate: undefined });
  }

  updateMany(graph, options = {}) {
    return this.#write("PATCH", options, { graph, read: pageIn }, true);
  }

  deleteMany(options = {}) {
    return this.#write("DELETE", options, { read: (document) => document }, true);
  }

  call(action, parameters = {}, options = {}) {
    const read = (document, etag, place) => {
      const { result } = place.methods.find(({ name }) => name === action) ?? {};
      if (result === null || !("result" in document)) return rowsIn(document, etag, place);
      if (result?.type !== "row") return document.result;
      return rowsIn(document, undefined, { ...place, resource: result.resource });
    };
    return this.#write("POST", options, { data: parameters, read, step: `/${urlName(action)}` });
  }

  #write(method, given, { step = "", ...parts }, strict = false) {
    const options = { ...given, plain: method !== "DELETE" && (given.plain ?? this.#plain) };
    const path = this.#path + step + urlHints(options) + urlQuery(options, strict);
    return { method, path, options, locate: this.#locate, ...parts };
  }
}

async function sendWrite(client, write) {
  const { method, path, options } = write;
  const place = await write.locate?.(options);
  const [content] = bodiesOf([write], [place]);
  const request = { method, content, ifMatch: conditionOf(write, place), schema: place?.schema };
  const reply = await deliver(client, path, request, options);
  if (reply instanceof PendingChange) return reply;
  return reply.text ? write.read(parse(reply.text), reply.headers.get("ETag"), place) : undefined;
}

async function sendBatch(client, writes, options) {
  if (!writes.every((write) => typeof write?.read === "function")) {
    throw new TypeError("A batch lists writes that are not sent yet, such as route.batched.save(row)");
  }
  if (!writes.length) return [];
  const places = [];
  for (const { locate, options: own } of writes) {
    places.push(await locate?.({ ...own, signal: options.signal }));
  }
  const content = bodiesOf(writes, places).map((body, at) => {
    const ifMatch = conditionOf(writes[at], places[at]);
    const headers = ifMatch ? { "If-Match": ifMatch } : undefined;
    return { method: writes[at].method, url: writes[at].path, body, headers };
  });
  const request = { method: "POST", content, schema: places.find(Boolean)?.schema };
  const reply = await deliver(client, "/_batch", request, options);
  if (reply instanceof PendingChange) return reply;
  const { items } = parse(reply.text);
  return items.map(({ body }, at) => (body ? writes[at].read(body, null, places[at]) : undefined));
}

function bodiesOf(writes, places) {
  const graphs = unlinked(writes.map(({ graph }, at) => [graph, places[at]]));
  return graphs.map((graph, at) => writes[at].data ?? graph);
}

/** The write's If-Match, if it has one. */
function conditionOf({ graph, guarded, options }, place) {
  const { ifMatch, plain } = options;
  if (typeof ifMatch === "object" && ifMatch !== null) return etagOf(ifMatch) ?? untagged();
  if (ifMatch !== undefined || !guarded || !place.isRow) return ifMatch;
  const own = plain || !("ifMatch" in options) ? etagOf(graph) : undefined;
  if (own || new Headers(options.headers).has("If-Match")) return own;
  // An object with the row's key is a copy of the row, and would put back all its old values.
  const isCopy = place.key.length && place.key.every((name) => graph?.[name] !== undefined);
  if (isCopy && plain) untagged();
  if (isCopy) warnOfCopy(place.resource);
  return undefined;
}

/** Programs without `plain` may rely on such a save, so it is still made. */
function warnOfCopy(resource) {
  if (warnedOf.has(resource)) return;
  warnedOf.add(resource);
  console.warn(
    `A row of ${resource} is saved without an ETag, so it could undo somebody else's write. ` +
      "Copies, such as { ...row }, and the rows of a list have none. Pass the row that get() gave " +
      "as ifMatch: row, or read with plain: true, whose copies keep it, or pass ifMatch: null",
  );
}

function untagged() {
  throw new TypeError(
    "This row has no ETag, so the write could undo somebody else's. Use the row that get() gave, " +
      "or send only the changed fields without the key, or pass ifMatch: null",
  );
}

/** The final reply to a write, or its PendingChange if the caller does not wait for that. */
async function deliver(client, path, { method, content, ifMatch, schema }, options) {
  const { wait = true, after = [], signal } = options;
  const headers = new Headers(options.headers);
  if (ifMatch) headers.set("If-Match", ifMatch);
  if (after.length) headers.set("After-Change", after.map((each) => each.id ?? each).join(", "));
  if (!wait) headers.set("Prefer", "respond-async");
  const key = options.idempotencyKey ?? (schema?.idempotency === false ? null : randomKey());
  if (key !== null) headers.set("Idempotency-Key", key);
  const body = content === undefined ? undefined : stringify(content);
  const send = () => client.request(client.url + path, { method, body, headers, signal });

  const reply = await send();
  if (reply.status !== 202) return reply;
  const change = new PendingChange(parse(reply.text));
  if (wait !== true) return change;
  await client.wait(change, { signal });
  // The same Idempotency-Key writes nothing, and gets the answer that the write has by now.
  const outcome = key === null ? reply : await send();
  if (outcome.status !== 202) return outcome;
  throw new GatewayError(`Change ${change.id} is done, but its rows could not be read`);
}

// crypto.randomUUID is missing on pages served over plain HTTP.
function randomKey() {
  const words = crypto.getRandomValues(new Uint32Array(4));
  return Array.from(words, (word) => word.toString(16).padStart(8, "0")).join("");
}

export { sendBatch, sendWrite, Writes };
