// The bar that adds and removes filters. A filter is [field, operator, value].

import { resourceNamed } from "../api.js";
import { go } from "../place.js";
import { fill, h, icon, iconButton } from "../ui/dom.js";
import { listed } from "../ui/format.js";

const OPERATORS = {
  like: "contains",
  startswith: "starts with",
  eq: "is",
  ne: "is not",
  gt: ">",
  ge: "≥",
  lt: "<",
  le: "≤",
  in: "is one of",
  isnull: "is null",
};
const EXAMPLES = {
  date: "2024-03-04",
  datetime: "2024-03-04 12:30",
  time: "12:30",
  duration: "PT1H",
};

export function filterParameters(where) {
  return where.map(([field, operator, value = ""]) => {
    // A dotted `_isnull` needs the related row to exist, and a group of nulls does not.
    if (operator === "none") return ["_not", { [`${field}_isnull`]: false }];
    return [`${field}_${operator}`, operator === "in" ? listed(value) : value];
  });
}

export function removableChip(content, label, onclick) {
  return h("li", content, iconButton("close", label, { onclick }));
}

export function filterBar(schema, resource, { where }) {
  const own = filterable(resource, "");
  const related = resource.relations
    .filter((relation) => relation.readable)
    .map(({ name, resource }) => [name, filterable(resourceNamed(schema, resource), `${name}.`)]);
  const fields = new Map([...own, ...related.flatMap(([, entries]) => entries)]);
  if (!fields.size) return null;

  const options = (entries) => entries.map(([value]) => h("option", { value }, value));
  const field = h(
    "select",
    { "aria-label": "Filter field", onchange: drawOperators },
    options(own),
    related.map(([label, entries]) => h("optgroup", { label }, options(entries))),
  );
  const operator = h("select", { "aria-label": "Filter operator", onchange: drawValue });
  const value = h("span.filter-value");

  function drawOperators() {
    const offered = Object.entries(OPERATORS).filter(([name]) =>
      fields.get(field.value).filters.includes(name),
    );
    fill(
      operator,
      offered.map(([value, label]) => h("option", { value }, label)),
    );
    drawValue();
  }

  function drawValue() {
    fill(value, valueInput(fields.get(field.value), operator.value, value.firstChild?.value));
  }

  function onsubmit(event) {
    event.preventDefault();
    go({ where: [...where, [field.value, operator.value, value.firstChild.value]], page: 1 });
  }

  field.value = (own.find(([, { type }]) => type === "text") ?? [...fields][0])[0];
  drawOperators();
  const add = h("button.button", { "data-focus": "filter" }, icon("filter"), "Filter");
  return h(
    "div.filters",
    h("div.narrowing", h("div.search-slot"), h("form", { onsubmit }, field, operator, value, add)),
    where.length > 0 && h("ul", { "aria-label": "Filters" }, where.map(chip)),
  );
}

function filterable(resource, prefix) {
  const fields = resource.fields.filter((field) => field.filters.length);
  return fields.map((field) => [prefix + field.name, field]);
}

function valueInput(field, operator, typed) {
  const attributes = { "aria-label": "Filter value", "data-focus": "filter value" };
  const isYesOrNo = operator === "isnull" || field.type === "boolean";
  const choices = isYesOrNo ? ["true", "false"] : operator !== "in" && field.values;
  if (choices)
    return h(
      "select",
      attributes,
      choices.map((value) => h("option", { value }, value)),
    );
  const placeholder = operator === "in" ? 'a, b, "c, d"' : (EXAMPLES[field.type] ?? "Value");
  return h("input", { ...attributes, placeholder, value: typed });
}

function chip([field, operator, value], index, where) {
  const onclick = () => go({ where: where.filter((_, other) => other !== index), page: 1 });
  const values = operator === "in" ? listed(value ?? "") : [value];
  const words = ["isnull", "none"].includes(operator)
    ? h("span", value === "false" ? "is not null" : "is null")
    : [
        h("span", OPERATORS[operator] ?? operator),
        values.map((each, at) => [at > 0 && h("span", "or"), h("b", each || "“”")]),
      ];
  return removableChip([h("b", field), words], `Remove filter on ${field}`, onclick);
}
