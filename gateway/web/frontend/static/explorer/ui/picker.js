// A dialog that finds a row of a resource by its name or key.

import { stepTo } from "../api.js";
import { writes } from "../events.js";
import { arrowKeys, fill, h, icon } from "./dom.js";
import { Banner } from "./feedback.js";
import { findRows } from "./finding.js";
import { counted, labelOf } from "./format.js";
import { cancelButton, openPrompt } from "./prompts.js";

const PAUSE_MS = 150;
const TONES = { linked: "good", pending: "accent" };

/**
 * `onPick(row)` may throw, and its error is shown.
 * With `statesOf(rows)`, which says of each whether it is chosen already, several can be picked.
 */
export function openPicker({ title, note, resource, onPick, statesOf }) {
  const banner = new Banner();
  const list = h("ul.choices", { "aria-label": "Matches" });
  const count = h("span.muted", { role: "status" });
  const input = h("input", {
    type: "search",
    placeholder: "Search by name or key",
    "aria-label": `Search ${resource.name}`,
    oninput: () => (searched = search(PAUSE_MS)),
  });
  const open = new AbortController();
  let searching = new AbortController();
  let shown = [];
  let marking = 0;

  async function search(pause) {
    searching.abort();
    const { signal } = (searching = new AbortController());
    await new Promise((resume) => setTimeout(resume, pause));
    try {
      signal.throwIfAborted();
      const { rows, total } = await findRows(resource, input.value.trim(), signal);
      const states = (rows.length && (await statesOf?.(rows))) || [];
      signal.throwIfAborted();
      shown = rows.map(choice);
      mark(shown, states);
      fill(
        list,
        shown.map(({ button }) => h("li", button)),
      );
      count.textContent = total > rows.length ? `${rows.length} of ${counted(total, "row")}` : "";
      if (!rows.length) fill(list, h("li.absent", "No row matches."));
      banner.clear();
    } catch (error) {
      if (signal.aborted) return;
      fill(list);
      complain(error);
    }
  }

  /** In place, so that the list does not move under the pointer. */
  async function markAgain() {
    const [choices, turn] = [shown, ++marking];
    if (!choices.length) return;
    const states = await statesOf(choices.map(({ row }) => row)).catch(() => undefined);
    if (states && turn === marking) mark(choices, states);
  }

  function choice(row) {
    const tick = h("span");
    const onclick = async () => {
      if (!tick.hidden || button.ariaBusy) return;
      button.ariaBusy = "true";
      try {
        await onPick(row);
        if (!statesOf) return dialog.close();
        banner.clear();
        await markAgain();
      } catch (error) {
        complain(error);
      } finally {
        button.ariaBusy = null;
      }
    };
    const key = h("span.muted", stepTo(resource, row).key.join(", "));
    const label = h("span", labelOf(resource, row));
    const button = h("button", { type: "button", onclick }, key, label, tick);
    return { row, button, tick };
  }

  function complain(error) {
    if (error.status === 401) banner.showTokenTrouble();
    else banner.show("bad", h("p", error.errors?.[0]?.detail ?? error.message));
  }

  // Enter takes the first match of what has been typed, not of what is still on show.
  async function onsubmit(event) {
    event.preventDefault();
    await searched;
    list.querySelector("button")?.click();
  }

  const { dialog, closed } = openPrompt(
    title,
    [note && h("p", note), h("label.search", icon("search"), input), banner.element, list],
    [count, cancelButton(statesOf ? "Done" : "Cancel")],
    { class: "picker", onsubmit, onkeydown: arrowKeys("input, .choices button") },
  );
  let searched = search(0);
  if (statesOf) writes.listen(markAgain, open.signal);
  return closed.finally(() => (open.abort(), searching.abort()));
}

function mark(choices, states) {
  choices.forEach(({ tick }, at) => {
    tick.hidden = !states[at];
    fill(tick, states[at]).className = `tag ${TONES[states[at]] ?? ""}`;
  });
}
