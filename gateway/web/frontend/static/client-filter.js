// Turns a `filter` into query parameters, and the filters inside it into groups.

import { listText, quoted, urlText } from "./client-url.js";

const GROUP = /(?:^|\.)_(?:and|or|not)$|._(?:any|none)$/;
// Lists that are parameters rather than filters.
const TAKES_LIST = /_in$|^(?:order|order_by|_group|_sum|_avg|_min|_max)$/;

/** `strict` refuses an undefined value, which is otherwise left out and so widens the filter. */
function filterParameters(filter, strict = false) {
  return termsOf(filter, strict).map(([name, value]) => {
    if (isGroup(name, value)) return [name, groupText(name, value, strict)];
    return [name, Array.isArray(value) ? listText(value) : urlText(value)];
  });
}

/** A list cannot be told from one value in a URL, so a column such as `checked_in` would miss. */
function refuseListsForColumns(filter, isColumn, prefix) {
  for (const [name, value] of termsOf(filter, false, prefix)) {
    if (Array.isArray(value) && /_(?:in|any|none)$/.test(name) && isColumn(name)) {
      throw new TypeError(`${name} is a column, and takes one value: for any of several, use ${name}_in`);
    }
  }
}

/** Names and values. An object under a relation or a JSON column gives dotted names. */
function termsOf(filter, strict, prefix = "") {
  const entries = Array.isArray(filter) ? filter : Object.entries(filter);
  return entries.flatMap(([last, value]) => {
    const name = prefix + last;
    if (value === undefined) {
      if (!strict) return [];
      throw new TypeError(`The filter ${name} is undefined, and without it more rows would match`);
    }
    if (isGroup(name, value)) return [[name, value]];
    if (isFilter(value)) return termsOf(value, strict, `${name}.`);
    if (value instanceof Set) value = [...value];
    if (Array.isArray(value) && !TAKES_LIST.test(name)) {
      throw new TypeError(`The filter ${name} takes one value: for any of several, use <name>_in`);
    }
    return [[name, value]];
  });
}

/** The terms of an object, or one term for each filter of an array. */
function groupText(name, group, strict) {
  const textsOf = (filter) => termsOf(filter, strict).map((term) => termText(term, strict));
  if (!Array.isArray(group)) return `(${textsOf(group)})`;
  const members = group.map((filter) => {
    if (!isFilter(filter)) throw new TypeError(`${name} lists filters, as in [{ a: 1 }, { b: 2 }]`);
    return textsOf(filter);
  });
  // A member whose values are all undefined is left out, or it would make an _or pass every row.
  const present = members.filter((texts, at) => texts.length || !Object.keys(group[at]).length);
  return `(${present.map((texts) => (texts.length === 1 ? texts[0] : `_and=(${texts})`))})`;
}

function termText([name, value], strict) {
  const atom = (text) => (/^$|[,()'=]|^\s|\s$/.test(text) ? quoted(text) : text);
  if (isGroup(name, value)) return `${atom(name)}=${groupText(name, value, strict)}`;
  if (Array.isArray(value)) return `${atom(name)}=(${value.map(urlText).map(atom)})`;
  // Unquoted, an empty value is one that a write by filter refuses.
  return `${atom(name)}=${value === "" ? "" : atom(urlText(value))}`;
}

function isGroup(name, value) {
  return GROUP.test(name) && (Array.isArray(value) || isFilter(value));
}

function isFilter(value) {
  const isPlain = Object.prototype.toString.call(value) === "[object Object]";
  return isPlain && typeof value.toJSON !== "function";
}

export { filterParameters, refuseListsForColumns };
