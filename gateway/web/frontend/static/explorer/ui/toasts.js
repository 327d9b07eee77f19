// Short messages at the foot of the page.

import { h, icon, iconButton } from "./dom.js";

const BRIEF_MS = 4000;
const LONG_MS = 15000;

const host = document.querySelector("#toasts");

/** Replaces the last message. One that `stays` is left until the user closes it. */
export function toast(content, { symbol = "check", stays = false } = {}) {
  const remove = () => element.remove();
  const element = h(
    "div.toast",
    { class: stays && "stays", onclick: ({ target }) => target.closest("a, button") && remove() },
    icon(symbol),
    h("span", content),
  );
  const needsTime = symbol !== "check" || element.querySelector("a, button");
  // On a small screen it lies over buttons, for too long to wait.
  if (stays || needsTime) element.append(iconButton("close", "Close this message"));
  for (const earlier of host.querySelectorAll(".toast:not(.stays)")) earlier.remove();
  host.append(element);
  keepInReach();
  if (!stays) setTimeout(remove, needsTime ? LONG_MS : BRIEF_MS);
}

/** A button that copies the text of an element, or selects it where the clipboard is closed. */
export function copyButton(label, source, text = source.textContent) {
  const onclick = async () => {
    try {
      await navigator.clipboard.writeText(text);
      toast("Copied");
    } catch {
      getSelection().selectAllChildren(source);
      toast("Selected: copy it with the keyboard");
    }
  };
  return iconButton("copy", label, { onclick });
}

/** Nothing outside a modal dialog can be clicked, so the messages move into the top one. */
export function keepInReach() {
  const home = [...document.querySelectorAll("dialog[open]")].at(-1) ?? document.body;
  if (host.parentNode !== home) home.append(host);
}

document.addEventListener("close", keepInReach, { capture: true });
