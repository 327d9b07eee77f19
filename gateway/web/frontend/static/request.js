// The panel that builds hints from ticked relations, and shows the URL, curl line and answer.

import { currentToken, resourceNamed } from "./api.js";
import { h } from "./dom.js";
import { copyButton } from "./feedback.js";
import { highlighted } from "./highlight.js";
import { go } from "./place.js";

/** The client's `include` for a list of paths such as ["albums", "tracks"]. */
export function includeTree(paths) {
  const tree = Object.create(null);
  for (const path of paths) path.reduce((node, name) => (node[name] ??= Object.create(null)), tree);
  return tree;
}

export function requestPanel({ schema, resource, place, url, reply, milliseconds }) {
  const text = reply.text ?? JSON.stringify(reply.error.problem ?? {});
  const status = reply.status ?? reply.error.status;
  const address = h("code.url", url.slice(location.origin.length));
  const curl = h("code.curl", curlLine(url));
  const json = h("pre.json", { tabindex: 0, "aria-label": "JSON answer" }, highlighted(text));
  const ticks = relationTicks(schema, resource, place.include, []);
  const cost = `${Math.round(milliseconds)} ms · ${(new Blob([text]).size / 1000).toFixed(1)} kB`;
  return h(
    "aside.request",
    { "aria-label": "Request" },
    ticks && h("section.ticks", h("header", h("h2", "Include relations")), ticks),
    h(
      "section",
      h("header", h("h2", "Request")),
      h("div.snippet", h("b", "GET"), address, copyButton("Copy URL", address, url)),
      h("div.snippet", h("b", "$"), curl, copyButton("Copy curl line", curl)),
    ),
    status &&
      h(
        "section.answer",
        h(
          "header",
          h("h2", "Response"),
          h(`span.tag.${reply.error ? "bad" : "good"}`, String(status)),
          h("span.muted", cost),
          copyButton("Copy JSON", json, text),
        ),
        json,
      ),
  );
}

function curlLine(url) {
  // The line is for sharing, so it names the token and does not hold it.
  const authorization = currentToken() ? ' -H "Authorization: Bearer $TOKEN"' : "";
  return `curl${authorization} '${url.replaceAll("'", "%27")}'`;
}

function relationTicks(schema, resource, ticked, above) {
  const items = resource.relations
    .filter((relation) => relation.readable && !relation.dynamic)
    .map((relation) => {
      const path = [...above, relation.name];
      const isBelow = (other) => path.every((name, index) => other[index] === name);
      const checked = ticked.some(isBelow);
      const rest = ticked.filter((other) => !isBelow(other));
      const include = checked ? [...rest, above].filter((kept) => kept.length) : [...rest, path];
      const onchange = () => go({ include: leaves(include) });
      const mark = `tick ${JSON.stringify(path)}`;
      const box = h("input", { type: "checkbox", checked, onchange, "data-focus": mark });
      const target = h("span.muted", relation.resource + (relation.many ? "[]" : ""));
      return h(
        "li",
        h("label", box, h("span", relation.name), target),
        checked && relationTicks(schema, resourceNamed(schema, relation.resource), ticked, path),
      );
    });
  return items.length > 0 && h("ul", items);
}

/** The paths that no other path continues. */
function leaves(paths) {
  const continues = (other, path) =>
    other.length > path.length && path.every((name, index) => other[index] === name);
  return paths.filter((path) => !paths.some((other) => continues(other, path)));
}
