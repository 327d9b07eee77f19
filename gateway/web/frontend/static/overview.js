// The first page: every resource at a glance, and the ways to use the API from code.

import { api, currentToken } from "./api.js";
import { h, icon } from "./dom.js";
import { notice, reload } from "./feedback.js";
import { counted, resourceTags } from "./format.js";
import { hrefOf } from "./place.js";

export function overviewPage({ resources, links }) {
  const outward = (href, text, onclick) => h("a.button", { href, onclick }, text, icon("link"));
  return [
    h(
      "header.page-header",
      h("h1", "Resources"),
      h("code.muted", api.url),
      h("div.actions", outward(links.openapi, "OpenAPI", downloadWithToken), outward(links.client, "JavaScript client")),
    ),
    resources.length
      ? h("div.page-body", h("div.cards", resources.map(card)))
      : notice("table", "Nothing to show", "This API has no resource that you may read."),
  ];
}

/** A plain link would not carry the token. */
async function downloadWithToken(event) {
  if (!currentToken()) return;
  event.preventDefault();
  const reply = await api.request(event.currentTarget.href).catch(reload);
  if (!reply) return;
  const href = URL.createObjectURL(new Blob([reply.text], { type: "application/json" }));
  h("a", { href, download: "openapi.json" }).click();
  URL.revokeObjectURL(href);
}

function card(resource) {
  const { name, upstream, fields, relations } = resource;
  return h(
    "a.card",
    { href: hrefOf({ steps: [{ name }] }) },
    h("h2", icon(upstream ? "cloud" : "table"), h("span", name)),
    h("p.mono", fields.map((field) => field.name).join(", ")),
    h(
      "footer",
      h("span", `${counted(fields.length, "field")} · ${counted(relations.length, "relation")}`),
      resourceTags(resource),
    ),
  );
}
