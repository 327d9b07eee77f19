// Shows changes where their rows are: above a table, in the editor, and in a toast when one ends.

import { resourceNamed } from "../api.js";
import { rowHref } from "../place.js";
import { h } from "../ui/dom.js";
import { labelOf } from "../ui/format.js";
import { toast } from "../ui/toasts.js";
import { moveOf } from "./members.js";
import { repairButtons, stepOf } from "./repairs.js";

const SHOWN = 3;
const TONES = { pending: "accent", failed: "bad", unknown: "warn", done: "good" };
const WITHOUT_CAUSE = {
  pending: "Waiting for the upstream",
  failed: "Given up by an operator",
  unknown: "The upstream's answer was lost",
  done: "Confirmed by the upstream",
};

export function statusTag(status) {
  return h(`span.tag.${TONES[status]}`, status);
}

export function changeStrip(schema, changes) {
  const more = changes.length - SHOWN;
  const line = (change) =>
    h(
      "li",
      statusTag(change.status),
      h(
        "div",
        h("b", summaryOf(schema, change)),
        h("span.muted", { title: causeOf(change) }, causeOf(change)),
      ),
      repairButtons(schema, change),
    );
  // What needs the user comes before what is merely done.
  const sorted = changes.toSorted((a, b) => (a.status === "done") - (b.status === "done"));
  return (
    changes.length > 0 &&
    h(
      "ul.changes",
      { "aria-label": "Changes" },
      sorted.slice(0, SHOWN).map(line),
      more > 0 && h("li", h("a.text-link", { href: "#status" }, `${more} more under Status`)),
    )
  );
}

export function causeOf({ status, error, operations }) {
  const passing = status !== "done" && operations.find((each) => each.error)?.error;
  return error?.detail ?? (passing || WITHOUT_CAUSE[status]);
}

/** Such as "update album 1 Soft Blows", with a link to the row if it is there. */
export function describe(schema, operation) {
  const { action, resource, key, status, values } = operation;
  const step = stepOf(schema, operation);
  const known = step && resourceNamed(schema, step.name);
  const exists = action === "update" || (action === "create") === (status === "done");
  const name = `${resource} ${key?.join(", ") ?? ""}`.trim();
  const mayOpen = key && exists && known?.actions.includes("read");
  const label = known && values && labelOf(known, values);
  return [
    `${action} `,
    mayOpen ? h("a.text-link", { href: rowHref(step) }, name) : name,
    label && ` “${label}”`,
  ];
}

export function announceEnd(schema, change) {
  const summary = summaryOf(schema, change);
  if (change.status === "done") return toast(["The upstream confirmed: ", summary]);
  const review = h("a", { href: "#status" }, "Review it");
  const verdict = change.status === "failed" ? "Not made: " : "The outcome is unknown: ";
  toast([verdict, summary, ". ", review], { symbol: "alert" });
}

/** Such as "link track 2 “Tongs” to playlist 1", if that is what this tab meant by the change. */
export function describeMove(change) {
  const move = moveOf(change);
  if (!move) return undefined;
  const member = move.label ? `${move.member} “${move.label}”` : move.member;
  return move.isLink ? `link ${member} to ${move.owner}` : `unlink ${member} from ${move.owner}`;
}

function summaryOf(schema, change) {
  const { operations } = change;
  if (moveOf(change)) return describeMove(change);
  const first =
    operations.find(({ status }) => status === "failed" || status === "unknown") ??
    operations.find(({ pointer }) => pointer !== null) ??
    operations[0];
  if (!first) return "a change";
  return [describe(schema, first), operations.length > 1 && ` and ${operations.length - 1} more`];
}
