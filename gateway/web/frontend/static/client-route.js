// A place in the API, a list or one row, and what can be done there.

import { GatewayError } from "./client-errors.js";
import { decode, encode } from "./client-graph.js";
import { parse } from "./client-json.js";
import { urlHints, urlKey, urlName, urlQuery } from "./client-url.js";

const versions = new WeakMap();

/** The ETag that a row came with, if `get` or `save` returned it. */
export function etagOf(row) {
  return versions.get(row);
}

class Route {
  #client;
  #path;
  #names;
  #keyed;

  constructor(client, path, names, keyed = false) {
    this.#client = client;
    this.#path = path;
    this.#names = names;
    this.#keyed = keyed;
  }

  as(identity) {
    const path = `${this.#path}!${urlName(String(identity))}`;
    return new Route(this.#client, path, this.#names);
  }

  at(...key) {
    return new Route(this.#client, `${this.#path}@${urlKey(key)}`, this.#names, true);
  }

  follow(relation) {
    const path = `${this.#path}/${urlName(relation)}`;
    return new Route(this.#client, path, [...this.#names, relation]);
  }

  url(options = {}) {
    return this.#client.url + this.#path + urlHints(options) + urlQuery(options);
  }

  async get(options = {}) {
    return this.#rowsOf(await this.#client.request(this.url(options), options), options);
  }

  async list(options = {}) {
    return this.#decode(await this.#client.request(this.url(options), options), options);
  }

  async *pages(options = {}) {
    for (let url = this.url(options); url; ) {
      const page = await this.#decode(await this.#client.request(url, options), options);
      yield page;
      url = page.next;
    }
  }

  async *rows(options = {}) {
    for await (const page of this.pages({ count: false, ...options })) yield* page.items;
  }

  async save(graph, options = {}) {
    const { isRow, ...shape } = await this.#shape(options);
    const ifMatch = "ifMatch" in options ? options.ifMatch : isRow && etagOf(graph);
    const reply = await this.#write("POST", encode(graph, shape), { ...options, ifMatch });
    return reply.change ?? this.#rowsOf(reply, options);
  }

  async delete(options = {}) {
    return (await this.#write("DELETE", undefined, options)).change;
  }

  async #write(method, body, options) {
    const { ifMatch, wait = true, signal } = options;
    const headers = new Headers(options.headers);
    if (ifMatch) headers.set("If-Match", ifMatch);
    if (!wait) headers.set("Prefer", "respond-async");
    headers.set("Idempotency-Key", options.idempotencyKey ?? randomKey());
    const send = () => this.#client.request(this.url(options), { method, body, headers, signal });

    const reply = await send();
    if (reply.status !== 202) return reply;
    const change = new PendingChange(parse(reply.text));
    if (wait !== true) return { change };
    await this.#client.wait(change, { signal });
    // The same Idempotency-Key writes nothing, and gets the answer that the write has by now.
    const outcome = await send();
    if (outcome.status !== 202) return outcome;
    throw new GatewayError(`Change ${change.id} is done, but its rows could not be read`);
  }

  async #rowsOf(reply, options) {
    const [content] = Object.values(await this.#decode(reply, options));
    if (content && reply.headers.has("ETag")) versions.set(content, reply.headers.get("ETag"));
    return content;
  }

  async #decode(reply, options) {
    return decode(reply.text, { dates: this.#client.dates, ...(await this.#shape(options)) });
  }

  async #shape({ signal }) {
    const schema = await this.#client.schema({ signal });
    const [first, ...steps] = this.#names;
    let last = { resource: first, many: true };
    for (const step of steps) {
      const owner = schema.resources.find((candidate) => candidate.name === last?.resource);
      const relations = owner ? [owner, ...owner.subtypes].flatMap((type) => type.relations) : [];
      last = relations.find((relation) => relation.name === step);
    }
    return { schema, resource: last?.resource, isRow: this.#keyed || last?.many === false };
  }
}

/** A write that was accepted with 202 and is not finished. */
export class PendingChange {
  constructor(change) {
    Object.assign(this, change);
  }
}

// crypto.randomUUID is missing on pages served over plain HTTP.
function randomKey() {
  const words = crypto.getRandomValues(new Uint32Array(4));
  return Array.from(words, (word) => word.toString(16).padStart(8, "0")).join("");
}

export { Route };
