// The status page: how fresh each upstream's mirror is, and the changes that are not done.

import { api, readiness } from "../api.js";
import { repairButtons } from "../changes/repairs.js";
import { knownChanges, refreshChanges } from "../changes/store.js";
import { causeOf, describe, describeMove, statusTag } from "../changes/strip.js";
import { changes as changeNews, reloads } from "../events.js";
import { hrefOf } from "../place.js";
import { fill, h, icon, iconButton, keepingFocus } from "../ui/dom.js";
import { failure, notice } from "../ui/feedback.js";
import { ago } from "../ui/format.js";
import { listing } from "./fields.js";

const REFRESH_MS = 5000;
const PULL_TONES = { ok: "good", waiting: "warn", failed: "bad" };
const UNFINISHED = {
  pending: { tone: "accent", meaning: "Stored, and on the way to an upstream" },
  failed: { tone: "bad", meaning: "Refused by an upstream" },
  unknown: { tone: "warn", meaning: "A create may or may not have happened" },
};

export async function statusPage(schema, place, signal) {
  const body = h("div.page-body");
  const verdict = h("span");
  let timer;

  async function refresh() {
    const names = schema.links.changes ? Object.keys(UNFINISHED) : [];
    // A caller with no token has no list of changes, only those that this tab has made.
    const followed = (status) => ({
      items: knownChanges().filter((each) => each.status === status),
    });
    const lists = names.map((status) =>
      api.changes
        .list({ status, values: true, signal })
        .catch((error) => (error.status === 401 ? followed(status) : Promise.reject(error))),
    );
    const { tag, content } = await Promise.all([readiness({ signal }), ...lists]).then(
      ([ready, ...changes]) => ({
        tag: h(`span.tag.${ready.status === "ready" ? "good" : "warn"}`, ready.status),
        content: [schemaWarning(ready), report(schema, ready, changes)],
      }),
      (error) => ({ content: failure(error) }),
    );
    if (signal.aborted) return;
    // Redrawing would take away a change's id while it is being copied.
    if (getSelection().isCollapsed || !body.isConnected) {
      fill(verdict, tag);
      keepingFocus(() => fill(body, content));
    }
    clearTimeout(timer);
    timer = setTimeout(refresh, REFRESH_MS);
  }

  await refreshChanges();
  await refresh();
  changeNews.listen(refresh, signal);
  const again = h("div.actions", iconButton("refresh", "Refresh", { onclick: reloads.tell }));
  return [h("header.page-header", h("h1", "Status"), verdict, again), body];
}

/** Only an operator is told the columns. With no mirror, nothing else degrades a gateway. */
function schemaWarning({ status, columns, resources }) {
  if (status === "ready" || (resources && !columns)) return undefined;
  const names = columns ? `: ${columns.join(", ")}` : "";
  const text = `The database lacks columns that the API serves, or has changed them${names}.`;
  return h("div.banner", { "data-tone": "warn" }, icon("alert"), h("p", text));
}

function report(schema, ready, lists) {
  if (!lists.length) {
    return notice("check", "The database answers", "No resource is mirrored from an upstream.");
  }
  const tallies = Object.entries(UNFINISHED).map(([name, { tone, meaning }], index) => {
    const { items, next } = lists[index];
    const count = ready.changes?.[name] ?? `${items.length}${next ? "+" : ""}`;
    const tag = h("span.tag", { class: items.length > 0 && tone }, name);
    return h("div.card", h("div", tag), h("b", String(count)), h("p", meaning));
  });
  const mirrors = Map.groupBy(Object.entries(ready.resources ?? {}), ([, each]) => each.upstream);
  const done = knownChanges().filter(({ status }) => status === "done");
  const changes = [...lists.flatMap(({ items }) => items), ...done];
  // Only an operator is told the counts, and the changes of other callers.
  const title = ready.changes ? "Changes" : "Your changes";
  const headings = ["Status", "Made", "Operations", "Cause", "Repair"];
  return [
    h("div.cards.tallies", tallies),
    Array.from(mirrors, ([upstream, resources]) =>
      listing(
        ["Upstream ", h("span.tag.accent", upstream)],
        ["Resource", "Last pull", "State"],
        resources.map(mirrorRow),
      ),
    ),
    listing(
      title,
      headings,
      changes.map((change) => changeRow(schema, change)),
    ) ?? h("section.listing", h("h2", title), h("p", "None is pending, failed or unknown.")),
  ];
}

function mirrorRow([name, { age, failed, rejected, error }]) {
  const state = failed ? "failed" : age === null ? "waiting" : "ok";
  return [
    h("a", { href: hrefOf({ steps: [{ name }] }), "data-focus": `mirror ${name}` }, h("b", name)),
    age === null ? h("span.absent", "never") : ago(age),
    [
      h(`span.tag.${PULL_TONES[state]}`, state),
      rejected > 0 && h("span.tag.warn", `${rejected} rejected`),
      error && h("div.wraps.muted", error),
    ],
  ];
}

function changeRow(schema, change) {
  const { id, status, created, operations } = change;
  const lines = operations
    .slice(0, 5)
    .map((each) =>
      h(
        "div",
        describe(schema, each),
        each.status !== status && h("span.muted", ` ${each.status}`),
      ),
    );
  const more = operations.length - lines.length;
  return [
    statusTag(status),
    h(
      "time",
      { datetime: created, title: created },
      ago((Date.now() - Date.parse(created)) / 1000),
    ),
    h(
      "div.lines",
      h("div", describeMove(change) ?? [lines, more > 0 && h("div.muted", `and ${more} more`)]),
      h("code.muted", id),
    ),
    h("div.wraps", causeOf(change)),
    repairButtons(schema, change),
  ];
}
