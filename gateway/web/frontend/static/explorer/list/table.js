// The rows of a list as a table, with sorting, links along relations, and paging.

import { decode } from "../../_client.js";
import { quotedName, resourceNamed, stepTo } from "../api.js";
import { outlookOf } from "../changes/store.js";
import { statusTag } from "../changes/strip.js";
import { go, hrefWith, PAGE_SIZES, relationHref } from "../place.js";
import { arrowKeys, h, icon, iconButton } from "../ui/dom.js";
import { counted, glance, isNumeric, labelOf, textOf } from "../ui/format.js";
import { hintBuilder, includeTree, toOnePaths } from "./hints.js";
import { mayUnlink, unlinkControl } from "./links.js";

export function rowsView(schema, found, place) {
  const { resource } = found;
  const [sortField, direction] = place.sort || [];
  const order = sortField && quotedName(sortField) + (direction === "desc" ? " desc" : "");
  function read(text) {
    const body = decode(text, { schema, resource: resource.name });
    if (Array.isArray(body.items)) return body;
    // A link that was typed by hand may lead to one row.
    const items = Object.values(body).filter(Boolean);
    return { items, total: items.length };
  }
  return {
    noun: "row",
    options: { include: includeTree(place.include), order },
    csvOptions: { include: includeTree(toOnePaths(schema, resource, place.include)), order },
    builder: hintBuilder(schema, resource, place.include),
    read,
    table: (rows) => rowsTable(schema, found, place, rows),
  };
}

function rowsTable(schema, found, place, rows) {
  const { resource } = found;
  const unlinks = mayUnlink(found);
  const fields = resource.fields.filter((field) => field.readable && !field.deferred);
  const relations = resource.key.length ? resource.relations.filter((r) => r.readable) : [];
  // A foreign key of one column is its own link; other relations share the last column.
  const linkOf = (field) =>
    field.name !== resource.key[0] &&
    relations.find(({ fields }) => fields.length === 1 && fields[0] === field.name);
  const others = relations.filter((relation) => !fields.map(linkOf).includes(relation));
  const alignment = (field) =>
    isNumeric(field) && !linkOf(field) && !resource.key.includes(field.name) && "numeric";

  const relationLink = (row, relation, text) => {
    const related = Object.hasOwn(row, relation.name) && row[relation.name];
    const target = resourceNamed(schema, relation.resource);
    const detail = related && (relation.many ? String(related.length) : labelOf(target, related));
    const href = relationHref(stepTo(resource, row), relation);
    const title = `Follow ${relation.name}`;
    return h("a.chip", { href, title }, text, detail && h("span.detail", detail), icon("link"));
  };
  const cell = (row, field, { status, values }) => {
    const { name } = field;
    if (name === resource.key[0]) {
      const href = hrefWith({ row: [stepTo(resource, row)] });
      const link = h("a.row-link", { href, "data-focus": href }, glance(field, row[name]));
      return h("td", link, status && status !== "done" && statusTag(status));
    }
    if (name in values && textOf(field, values[name]) !== textOf(field, row[name])) {
      const title = `Pending. The upstream still has ${textOf(field, row[name])}`;
      return h(
        "td",
        { class: alignment(field) },
        h("mark", { title }, glance(field, values[name])),
      );
    }
    const text = glance(field, row[name]);
    const relation = row[name] !== null && linkOf(field);
    return h(
      "td",
      { class: alignment(field) },
      relation ? relationLink(row, relation, text) : text,
    );
  };
  const line = (row) => {
    const { key } = stepTo(resource, row);
    const outlook = outlookOf(resource, key);
    return h(
      "tr",
      { onclick: openRow, "data-key": JSON.stringify(key), class: outlook.deleting && "deleting" },
      fields.map((field) => cell(row, field, outlook)),
      others.length > 0 &&
        h(
          "td.related",
          others.map((r) => relationLink(row, r, r.name)),
        ),
      unlinks && h("td.pinned", unlinkControl(found, row)),
    );
  };

  const headings = fields.map((field) => columnHeading(field, place.sort, alignment(field)));
  if (others.length) headings.push(h("th", { scope: "col" }, "Related"));
  if (unlinks) headings.push(h("th.pinned", { scope: "col", "aria-label": "Membership" }));
  return h(
    "div.scroller",
    h(
      "table.grid",
      h("thead", h("tr", headings)),
      h("tbody", { onkeydown: arrowKeys(".row-link") }, rows.map(line)),
    ),
  );
}

export function pager({ page, size }, total, noun) {
  const pages = Math.ceil(total / size);
  const turn = (symbol, label, to) =>
    iconButton(symbol, label, { disabled: to < 1 || to > pages, onclick: () => go({ page: to }) });
  const sizes = h(
    "select",
    {
      "aria-label": "Rows on a page",
      "data-focus": "size",
      onchange: ({ target }) => go({ size: Number(target.value), page: 1 }),
    },
    PAGE_SIZES.map((value) => h("option", { value, selected: value === size }, `${value} a page`)),
  );
  return h(
    "footer.pager",
    h("span", { role: "status" }, counted(total, noun)),
    h(
      "div.actions",
      sizes,
      turn("left", "Previous page", page - 1),
      h("span", `Page ${page.toLocaleString("en")} of ${pages.toLocaleString("en")}`),
      turn("right", "Next page", page + 1),
    ),
  );
}

export function columnHeading(field, sort, alignment) {
  const attributes = { scope: "col", class: alignment };
  const label = field.label ?? field.name;
  if (!field.sortable) return h("th", attributes, label);
  const direction = sort?.[0] === field.name && (sort[1] === "desc" ? "descending" : "ascending");
  const next = { false: [field.name], ascending: [field.name, "desc"] }[direction];
  const button = { onclick: () => go({ sort: next, page: 1 }), "data-focus": `sort ${field.name}` };
  return h(
    "th",
    { ...attributes, "aria-sort": direction },
    h("button", button, label, icon(direction === "descending" ? "down" : "up")),
  );
}

function openRow({ target, currentTarget }) {
  const link = currentTarget.querySelector(".row-link");
  if (!link || target.closest("a, button") || !getSelection().isCollapsed) return;
  link.focus({ preventScroll: true });
  link.click();
}
