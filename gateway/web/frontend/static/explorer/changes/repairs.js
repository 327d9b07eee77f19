// What can be done about a change: correct, retry, dismiss, and for an operator settle or discard.

import { api, resourceNamed } from "../api.js";
import { currentPlace, hrefOf, hrefWith } from "../place.js";
import { h } from "../ui/dom.js";
import { cancelButton, confirmed, openPrompt } from "../ui/prompts.js";
import { toast } from "../ui/toasts.js";
import { follow, forget, isOperator, refreshChanges } from "./store.js";

/** The buttons whose request is under way, by their marks, since a poll may draw them anew. */
const busy = new Set();

export function repairButtons(schema, change) {
  const button = (label, act, title) => {
    const mark = `${label} ${change.id}`;
    const onclick = () => busy.has(mark) || whileBusy(mark, () => act(schema, change));
    const attributes = { type: "button", onclick, title, "data-focus": mark };
    return h("button.button.small", { ...attributes, "aria-busy": `${busy.has(mark)}` }, label);
  };
  const wasDiscarded = change.operations.some(({ status }) => status === "discarded");
  const href = change.status === "failed" && correctionHref(schema, change);
  const buttons = {
    done: [button("Clear", () => forget(change))],
    failed: [
      href && h("a.button.small", { href, "data-focus": `Correct ${change.id}` }, "Correct"),
      (isOperator() || !wasDiscarded) && button("Retry", retry, "Send it again as it is"),
      button("Dismiss", () => dismiss(change), "Take it off this list"),
    ],
    unknown: isOperator() && [
      button("Settle", settle, "The upstream did create the row"),
      button("Retry", resend, "The upstream did not create the row"),
      button("Discard", discard),
    ],
    pending: isOperator() && [button("Discard", discard)],
  };
  return h("div.actions", buttons[change.status]);
}

async function whileBusy(mark, act) {
  const show = () => {
    for (const button of document.querySelectorAll(`[data-focus="${CSS.escape(mark)}"]`))
      button.ariaBusy = `${busy.has(mark)}`;
  };
  busy.add(mark);
  show();
  try {
    await act();
  } catch (error) {
    complain(error);
  }
  busy.delete(mark);
  show();
}

/** The operation of a failed change that the editor can send anew. */
export function correctable(change) {
  return change.operations.find(({ status, values }) => status === "failed" && values);
}

export async function dismiss(change) {
  await api.changes.dismiss(change);
  await refreshChanges();
  forget(change);
}

/** The step to the row of an operation, or to its list if the row has no key yet. */
export function stepOf(schema, { resource: name, key }) {
  for (const resource of schema.resources) {
    const subtype = resource.subtypes.find(({ envelope }) => envelope === name);
    if (resource.name !== name && !subtype) continue;
    const identity = resource.name === name ? undefined : subtype.identity;
    return { name: resource.name, identity, key: key?.map(String) };
  }
}

function correctionHref(schema, change) {
  const operation = correctable(change);
  const step = operation && stepOf(schema, operation);
  if (!step) return undefined;
  const steps = [{ ...step, key: undefined }];
  if (operation.action === "create") return hrefOf({ steps, creating: true, fix: change.id });
  const wanted = { row: [step], fix: change.id };
  return currentPlace().steps.length ? hrefWith(wanted) : hrefOf({ steps, ...wanted });
}

/** However soon a change ends that is sent again, the user is to hear how. */
async function push(request) {
  const answered = await request.catch((error) => error.change ?? Promise.reject(error));
  await follow({ ...answered, status: "pending" });
}

function retry(schema, change) {
  return push(api.changes.retry(change, { wait: false }));
}

async function resend(schema, change) {
  const text = "Look at the upstream first: if it did create the row, this makes a second one.";
  if (await confirmed("Send the create again?", text, "Send again")) await retry(schema, change);
}

async function discard(schema, change) {
  const text = "What is not done yet is given up. Nothing is undone at the upstream.";
  if (!(await confirmed("Discard this change?", text, "Discard"))) return;
  await follow(await api.changes.discard(change));
  toast("Discarded");
}

async function settle(schema, change) {
  const operation = change.operations.find(({ status }) => status === "unknown");
  const { name } = stepOf(schema, operation);
  const names = resourceNamed(schema, name).key;
  const inputs = names.map((part) =>
    h("input", { required: true, "aria-label": part, placeholder: part }),
  );
  const text = h(
    "p",
    `Find the ${name} at the upstream, and enter the key that it was given there.`,
  );
  const buttons = [h("button.button.primary", { value: "yes" }, "Settle"), cancelButton()];
  if (!(await openPrompt("Which row did it create?", [text, inputs], buttons).closed)) return;
  const key = inputs.map((input) => input.value.trim());
  await push(api.changes.settle(change, key, { operation: operation.position, wait: false }));
}

function complain(error) {
  toast([error.message, " ", error.errors?.[0]?.detail], { symbol: "alert" });
}
