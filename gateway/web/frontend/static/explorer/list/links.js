// Adds existing rows to a collection and takes them out, which deletes none.

import { PendingChange } from "../../_client.js";
import { keyOf, stepTo } from "../api.js";
import { noteMove, pendingMove } from "../changes/members.js";
import { announce, Sender } from "../changes/sender.js";
import { h, icon } from "../ui/dom.js";
import { labelOf } from "../ui/format.js";
import { openPicker } from "../ui/picker.js";
import { toast } from "../ui/toasts.js";

export function linkButton(found) {
  const { resource, owner, relation } = found;
  if (!mayChangeMembers(found)) return null;
  const isOwned = Object.keys(relation.join).length > 0;
  const onclick = () =>
    openPicker({
      title: `Link ${relation.name} to ${owner.title}`,
      note: isOwned && `One that belongs to another ${owner.resource.name} is moved here.`,
      resource,
      statesOf: (rows) => statesOf(found, rows),
      onPick: (row) => move(found, row, true),
    });
  return h("button.button", { onclick, "data-focus": "link" }, icon("chain"), "Link");
}

/** Not where leaving the collection would delete the row, or is refused. */
export function mayUnlink(found) {
  return mayChangeMembers(found) && found.relation.on_remove === "unlink" && !found.step.key;
}

/** Unlink, or the way back while the upstream has not confirmed that. */
export function unlinkControl(found, row) {
  const title = titleOf(found, row);
  const name = labelOf(found.resource, row) ?? title;
  const attempt = (isLink, done) =>
    move(found, row, isLink).then(
      (result) => announce(result, done),
      (error) => toast(error.errors?.[0]?.detail ?? error.message, { symbol: "alert" }),
    );
  const relink = () => attempt(true, `Linked ${name} again`);
  const button = (label, attributes) => {
    const names = { "aria-label": `${label} ${title}`, "data-focus": `unlink ${title}` };
    return h("button.button.small", { ...names, ...attributes }, label);
  };
  if (pendingMove(found, title)?.isLink === false)
    return [h("span.tag.accent", "unlinking"), button("Keep", { onclick: relink })];
  const undo = h("button", { onclick: relink }, "Undo");
  const onclick = () => attempt(false, [`Unlinked ${name} from ${found.owner.title}. `, undo]);
  return button("Unlink", { onclick, class: "unlink", "data-row": title });
}

function mayChangeMembers({ resource, relation }) {
  return relation?.many && relation.writable.includes("update") && resource.key.length > 0;
}

function titleOf({ resource }, row) {
  return `${resource.name} ${stepTo(resource, row).key.join(", ")}`;
}

/** For each row "linked", "pending", or false if it can be linked. */
async function statesOf(found, rows) {
  const { resource, route } = found;
  // The moves first: one that ends in between is then still pending, and not forgotten.
  const moves = rows.map((row) => pendingMove(found, titleOf(found, row)));
  const filter = resource.key.map((name) => [`${name}_in`, rows.map((row) => row[name])]);
  const { items } = await route.list({ filter, hints: "-*", count: false });
  const members = items.map((row) => titleOf(found, row));
  return rows.map((row, at) =>
    moves[at] ? moves[at].isLink && "pending" : members.includes(titleOf(found, row)) && "linked",
  );
}

async function move(found, row, isLink) {
  const { resource, owner, relation } = found;
  const members = { [isLink ? "items" : "remove"]: [keyOf(resource, row)] };
  const body = { [owner.resource.envelope]: { [relation.name]: members } };
  const note = (change) =>
    noteMove(change, {
      isLink,
      owner: owner.title,
      relation: relation.name,
      member: titleOf(found, row),
      label: labelOf(resource, row),
    });
  // Noted before the sender has the change drawn.
  async function request(_, options) {
    try {
      const result = await owner.route.save(body, options);
      if (result instanceof PendingChange) note(result);
      return result;
    } catch (error) {
      if (error.change) note(error.change);
      throw error;
    }
  }
  return (await new Sender().send(body, request)).result;
}
