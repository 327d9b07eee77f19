// The tab that groups a list's rows, and counts, sums or averages each group.

import { parse } from "../../_client.js";
import { quotedName, resourceNamed } from "../api.js";
import { go, hrefWith } from "../place.js";
import { h } from "../ui/dom.js";
import { glance, isNumeric, textOf } from "../ui/format.js";
import { removableChip } from "./filters.js";
import { columnHeading } from "./table.js";

const PERIODS = ["year", "month", "week", "day"];
const MEASURES = { sum: "sum of", avg: "average of", min: "least", max: "greatest" };
const COUNT = { name: "_count", label: "rows", type: "integer", sortable: true };

/** A place's `groups` are [field, period?], and its `measures` [function, field]. */
export function groupsView(schema, { resource }, place) {
  const { groups, measures } = place;
  const fields = groupable(schema, resource);
  const keys = groups.map(([name, period]) => keyColumn(fields.get(name), name, period));
  const figures = [
    COUNT,
    ...measures.map(([kind, name]) => measureColumn(fields.get(name), kind, name)),
  ];
  const main = figures.find(({ kind }) => kind === "sum") ?? COUNT;
  const sort = place.sort || (keys[0]?.period ? [keys[0].name] : [main.name, "desc"]);

  const options = { group: groups.map((group) => group.join(":")) };
  for (const [kind, name] of measures) (options[kind] ??= []).push(name);
  // With nothing to group by or to measure, any aggregate will do to get the count.
  if (!groups.length && !measures.length)
    options.min = [...fields].find(([, f]) => f.aggregates.includes("min"))?.[0];
  if (groups.length) options.order = quotedName(sort[0]) + (sort[1] === "desc" ? " desc" : "");

  function table(items) {
    const most = Math.max(...items.map((item) => sizeOf(main, item)));
    const bar = (item) => {
      const element = h("div.bar");
      element.style.width = `${most > 0 ? (Math.max(sizeOf(main, item), 0) / most) * 100 : 0}%`;
      return element;
    };
    const line = (item) =>
      h(
        "tr",
        { "data-key": JSON.stringify(keys.map((key) => textOf(key, item[key.name]))) },
        keys.map((key) => h("td", keyOf(key, item))),
        figures.map((figure) => h("td", { class: alignment(figure) }, figureOf(figure, item))),
        h("td.share", { "aria-hidden": "true" }, bar(item)),
        h("td", h("a.chip", { href: rowsHref(place, keys, item) }, "See rows")),
      );
    const headings = [
      keys.map((key) => columnHeading(key, sort)),
      figures.map((figure) => columnHeading(figure, sort, alignment(figure))),
      h("th.share", { "aria-hidden": "true" }),
      h("th", { "aria-hidden": "true" }),
    ];
    return h(
      "div.scroller",
      h("table.grid", h("thead", h("tr", headings)), h("tbody", items.map(line))),
    );
  }

  const controls = groupControls(fields, place, keys, figures.slice(1));
  return { noun: "group", options, csvOptions: options, controls, read: parse, table };
}

/** The resource's own fields and those of its to-one relations, by their dotted names. */
function groupable(schema, resource) {
  const of = ({ fields }, prefix) =>
    fields.filter((field) => field.aggregates.length).map((field) => [prefix + field.name, field]);
  const related = resource.relations
    .filter(({ readable, many }) => readable && !many)
    .flatMap(({ name, resource }) => of(resourceNamed(schema, resource), `${name}.`));
  const ids = [...resource.key, ...resource.relations.flatMap(({ fields }) => fields)];
  const own = of(resource, "").map(([name, field]) => [
    name,
    { ...field, isMeasure: !ids.includes(name) },
  ]);
  return new Map([...own, ...related]);
}

function keyColumn(field, name, period) {
  const label = period ? `${name} by ${period}` : name;
  return { ...field, name, label, period, sortable: true, ...(period && { type: "date" }) };
}

function measureColumn(field, kind, name) {
  return {
    ...field,
    kind,
    name: `${name}_${kind}`,
    label: `${MEASURES[kind] ?? kind} ${name}`,
    sortable: true,
  };
}

function alignment(column) {
  return isNumeric(column) && "numeric";
}

function sizeOf(column, item) {
  return Number(textOf(column, item[column.name])) || 0;
}

function keyOf(column, item) {
  const length = { year: 4, month: 7 }[column.period];
  return glance(column, length ? item[column.name]?.slice(0, length) : item[column.name]);
}

function figureOf(column, item) {
  const value = item[column.name];
  if (column.kind !== "avg" || typeof value !== "number") return glance(column, value);
  const digits =
    Math.abs(value) < 1
      ? { maximumSignificantDigits: 3 }
      : { minimumFractionDigits: 2, maximumFractionDigits: 2 };
  return h("span", { title: value }, value.toLocaleString("en", { ...digits, useGrouping: false }));
}

function rowsHref(place, keys, item) {
  const filters = keys.flatMap((key) => {
    const { name, period } = key;
    if (item[name] === null) return [[name, name.includes(".") ? "none" : "isnull", "true"]];
    const text = textOf(key, item[name]);
    return period
      ? [
          [name, "ge", text],
          [name, "lt", dayAfter(text, period)],
        ]
      : [[name, "eq", text]];
  });
  return hrefWith({
    tab: undefined,
    where: [...place.where, ...filters],
    sort: undefined,
    page: 1,
  });
}

function dayAfter(start, period) {
  const day = new Date(start);
  const [years, months, days] = { year: [1, 0, 0], month: [0, 1, 0], week: [0, 0, 7] }[period] ?? [
    0, 0, 1,
  ];
  day.setUTCFullYear(
    day.getUTCFullYear() + years,
    day.getUTCMonth() + months,
    day.getUTCDate() + days,
  );
  return day.toISOString().slice(0, 10);
}

function groupControls(fields, { groups, measures }, keys, figures) {
  const groupings = [...fields]
    .filter(([name]) => !groups.some(([taken]) => taken === name))
    .flatMap(([name, { aggregates }]) => {
      const periods = PERIODS.filter((period) => aggregates.includes(period));
      return [[name, [name]], ...periods.map((period) => [`${name} by ${period}`, [name, period]])];
    });
  const measurings = Object.entries(MEASURES).flatMap(([kind, words]) =>
    [...fields]
      .filter(
        ([, field]) => field.isMeasure && field.aggregates.includes(kind) && field.type !== "text",
      )
      .filter(([name]) => !measures.some((taken) => taken[0] === kind && taken[1] === name))
      .map(([name]) => [`${words} ${name}`, [kind, name]]),
  );
  const part = (label, property, chosen, columns, offers) => {
    const set = (list) => go({ [property]: list, sort: undefined, page: 1 });
    const onchange = ({ target }) => set([...chosen, offers[target.selectedIndex - 1][1]]);
    const options = [h("option", `${label}…`), offers.map(([text]) => h("option", text))];
    const chips = columns.map(({ label }, index) =>
      removableChip(h("b", label), `Remove ${label}`, () => set(chosen.toSpliced(index, 1))),
    );
    const select = h(
      "select",
      { "aria-label": label, "data-focus": label, onchange, disabled: !offers.length },
      options,
    );
    return h("ul", h("li.plain", select), chips);
  };
  return h(
    "div.filters.grouping",
    part("Group by", "groups", groups, keys, groupings),
    part("Measure", "measures", measures, figures, measurings),
  );
}
