// A place in the API, a list or one row, and what can be done there.

import { etagOf, pageIn, rowsIn, tagged } from "./client-answers.js";
import { received } from "./client-errors.js";
import { parse } from "./client-json.js";
import { checkFilters, isAggregate, urlHints, urlQuery } from "./client-query.js";
import { namesColumn, placeOf } from "./client-shapes.js";
import { urlKey, urlName } from "./client-url.js";
import { sendWrite, Writes } from "./client-writes.js";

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
    const plain = !isAggregate(options) && (options.plain ?? this.#client.plain);
    return this.#client.url + this.#path + urlHints(options) + urlQuery({ ...options, plain });
  }

  async get(options = {}) {
    return this.#read(this.url(options), options, rowsIn);
  }

  async list(options = {}) {
    return this.#read(this.url(options), options, pageIn);
  }

  async *pages(options = {}) {
    for (let url = this.url(options); url; ) {
      const page = await this.#read(url, { ...options, previous: undefined }, pageIn);
      yield page;
      url = page.next;
    }
  }

  async *rows(options = {}) {
    for await (const page of this.pages({ count: false, ...options })) yield* page.items;
  }

  async aggregate(options) {
    if (!isAggregate(options ?? {})) throw new TypeError("Give a group, sum, avg, min or max");
    return this.list(options);
  }

  /** A Blob, since reading the answer as text would drop the mark that spreadsheets need. */
  async csv(options = {}) {
    const headers = new Headers(options.headers);
    headers.set("Accept", "text/csv");
    const url = this.url({ ...options, plain: false });
    await this.#locate(options);
    const response = await this.#client.open(url, { headers, signal: options.signal });
    return received(() => response.blob(), url, options.signal);
  }

  live(options = {}) {
    const read = (text, etag) => this.#answer(text, etag, options);
    return this.#client.stream(this.url(options), options, read);
  }

  /** The same writes, prepared for `api.batch` instead of sent. */
  get batched() {
    return new Writes(this.#path, (options) => this.#locate(options), this.#client.plain);
  }

  async save(graph, options) {
    return sendWrite(this.#client, this.batched.save(graph, options));
  }

  async upsert(graph, options) {
    return sendWrite(this.#client, this.batched.upsert(graph, options));
  }

  async delete(options) {
    return sendWrite(this.#client, this.batched.delete(options));
  }

  async updateMany(graph, options) {
    return sendWrite(this.#client, this.batched.updateMany(graph, options));
  }

  async deleteMany(options) {
    return sendWrite(this.#client, this.batched.deleteMany(options));
  }

  async call(action, parameters, options) {
    return sendWrite(this.#client, this.batched.call(action, parameters, options));
  }

  async #read(url, options, read) {
    const headers = new Headers(options.headers);
    const known = options.previous && etagOf(options.previous);
    if (known) headers.set("If-None-Match", known);
    const reply = await this.#client.request(url, { ...options, headers });
    if (known && reply.status === 304) return options.previous;
    return this.#answer(reply.text, reply.headers.get("ETag"), options, read);
  }

  async #answer(text, etag, options, read) {
    const place = await this.#locate(options);
    if (isAggregate(options)) return tagged(parse(text), etag, place.plain);
    return (read ?? (place.isRow ? rowsIn : pageIn))(parse(text), etag, place);
  }

  /** What the schema says of this route. It throws if that shows the options to be wrong. */
  async #locate({ signal, plain = this.#client.plain, ...options }) {
    const place = placeOf(await this.#client.schema({ signal }), this.#names, this.#keyed);
    checkFilters(options, (name) => namesColumn(place.schema, place.resource, name));
    return { ...place, plain, dates: this.#client.dates };
  }
}

export { Route };
