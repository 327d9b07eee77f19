// The connection to one gateway: its address, the token, its schema, and waiting for changes.

import { GatewayError, NetworkError, problemIn, refusal } from "./client-errors.js";
import { parse } from "./client-json.js";
import { Route } from "./client-route.js";
import { urlName } from "./client-url.js";

const FIRST_POLL_MS = 100;
const SLOWEST_POLL_MS = 2000;

export class Client {
  #token;
  #headers;
  #fetch;
  #schema;

  constructor(url = "/", { token, headers, dates = false, fetch = globalThis.fetch } = {}) {
    const { origin, pathname } = new URL(url, globalThis.location?.href);
    this.url = origin + pathname.replace(/\/+$/, "");
    this.dates = dates;
    this.#token = token;
    this.#headers = headers;
    this.#fetch = (...request) => fetch(...request);
  }

  from(resource) {
    return new Route(this, `/${urlName(resource)}`, [resource]);
  }

  /** What `/` says. It depends on the caller, so it is read again when the token changes. */
  async schema({ signal } = {}) {
    const token = await this.#currentToken();
    if (!this.#schema || this.#schema.token !== token) {
      const reply = await this.request(`${this.url}/_index.json`, { signal });
      this.#schema = { token, value: JSON.parse(reply.text) };
    }
    return this.#schema.value;
  }

  /** One request, with the token. `target` is a URL, or a path as `next` and `Location` give. */
  async request(target, { method = "GET", body, headers, signal } = {}) {
    const url = new URL(target, `${this.url}/`);
    if (url.origin !== new URL(this.url).origin) {
      throw new GatewayError(`${url.origin} is not this client's gateway`);
    }
    const sent = new Headers(this.#headers);
    sent.set("Accept", "application/json");
    if (body !== undefined) sent.set("Content-Type", "application/json");
    const token = await this.#currentToken();
    if (token) sent.set("Authorization", `Bearer ${token}`);
    for (const [name, value] of new Headers(headers)) sent.set(name, value);

    let response, text;
    try {
      response = await this.#fetch(url.href, { method, body, headers: sent, signal });
      text = await response.text();
    } catch (cause) {
      signal?.throwIfAborted();
      throw new NetworkError(`No answer from ${url.origin}`, { cause });
    }
    if (response.status >= 400) throw refusal(response.status, problemIn(text));
    return { status: response.status, headers: response.headers, text };
  }

  /** Polls a change until it is done; if it fails, throws what the write would have thrown. */
  async wait(change, { signal } = {}) {
    const url = `${this.url}/_changes/${encodeURIComponent(change.id ?? change)}`;
    for (let delay = FIRST_POLL_MS; ; delay = Math.min(delay * 2, SLOWEST_POLL_MS)) {
      // An accepted change outlives a restart of the gateway, so the wait does too.
      const reply = await this.request(url, { signal }).catch((error) => {
        if (!(error instanceof NetworkError || error.status >= 502)) throw error;
      });
      const current = reply && parse(reply.text);
      if (current?.status === "done") return current;
      if (current && current.status !== "pending") {
        throw refusal(current.error?.status ?? 502, { ...current.error, change: current });
      }
      await pause(delay, signal);
    }
  }

  #currentToken() {
    return typeof this.#token === "function" ? this.#token() : this.#token;
  }
}

function pause(milliseconds, signal) {
  return new Promise((resolve) => {
    const timer = setTimeout(wake, milliseconds);
    signal?.addEventListener("abort", wake);
    function wake() {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    }
  });
}
