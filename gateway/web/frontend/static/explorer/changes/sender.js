// Sends the writes of one form so that pressing its button again never makes one twice.

import { NetworkError, PendingChange } from "../../_client.js";
import { writes } from "../events.js";
import { h } from "../ui/dom.js";
import { toast } from "../ui/toasts.js";
import { follow } from "./store.js";

const UNFINISHED = {
  pending: "Stored, and waiting for the upstream. ",
  unknown: "The upstream's answer was lost, so the row may or may not exist. ",
};

export class Sender {
  #key = newKey();
  #unanswered = [];

  /** Whether a write may have been made whose answer never came. */
  get inDoubt() {
    return this.#unanswered.length > 0;
  }

  /**
   * Calls `request(draft, options)`, and gives its `result` with the `draft` that was written.
   * That is an earlier draft if the API says that one of those had used the key.
   */
  async send(latest, request) {
    for (const drafts = [latest, ...this.#unanswered]; ;) {
      const draft = drafts.shift();
      try {
        const result = await request(draft, { idempotencyKey: this.#key, wait: "briefly" });
        this.#startAfresh();
        if (result instanceof PendingChange) await follow({ ...result });
        writes.tell();
        return { result, draft };
      } catch (error) {
        if (error.code === "idempotency_key_reused" && drafts.length) continue;
        if (isLost(error) && !this.#unanswered.includes(draft)) this.#unanswered.push(draft);
        if (error.change) {
          this.#startAfresh(); // an upstream's refusal is the key's answer for good
          follow(error.change);
        }
        if (error.change || isLost(error)) writes.tell();
        throw error;
      }
    }
  }

  #startAfresh() {
    this.#key = newKey();
    this.#unanswered = [];
  }
}

/** Whether a write that failed so may have been made all the same. */
export function isLost(error) {
  if (error instanceof NetworkError) return true;
  // A proxy's error page has no code.
  return (
    !error.change && (error.code === "outcome_unknown" || (error.status >= 500 && !error.code))
  );
}

/** Says `done`, unless the write is still on its way. */
export function announce(result, done) {
  if (!(result instanceof PendingChange)) return toast(done);
  const status = h("a", { href: "#status" }, "See its status");
  toast([UNFINISHED[result.status], status], { symbol: "clock" });
}

// crypto.randomUUID is missing on pages served over plain HTTP.
function newKey() {
  return crypto.getRandomValues(new BigUint64Array(2)).join("-");
}
