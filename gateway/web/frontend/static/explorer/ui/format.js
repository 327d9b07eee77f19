// How values, counts and times read on the page.

import { stringify } from "../../_client.js";
import { h } from "./dom.js";

const CELL_LENGTH = 200;
const LIST_ITEM = /\s*(?:'((?:[^']|'')*)'\s*|"((?:[^"]|"")*)"\s*|([^,]*))(?:,|$)/g;
const NAMING = [/^(name|title)$/i, /name|title|label|subject|email/i];
const PERSON = [/^(first|given)_?name$/i, /^(last|family|sur)_?name$/i];
const UNITS = { day: 86400, hour: 3600, minute: 60, second: 1 };

export function isNumeric(field) {
  return ["integer", "float", "decimal"].includes(field.type);
}

/** A value as text that loses nothing. */
export function textOf(field, value) {
  if (typeof value === "string" && field.type !== "json") return value;
  const text = stringify(value);
  const [, whole, fraction = ""] = /^(-?\d+)(?:\.(\d+))?$/.exec(text) ?? [];
  return field.scale > 0 && whole ? `${whole}.${fraction.padEnd(field.scale, "0")}` : text;
}

/** A value as a table shows it: short, with null and empty text told apart. */
export function glance(field, value) {
  if (value === null || value === undefined) return h("span.absent", "null");
  if (value === "") return h("span.absent", "empty");
  const text = textOf(field, value);
  if (field.type === "enum" || field.type === "boolean") return h("span.tag", text);
  if (field.type === "datetime") return text.replace("T", " ");
  const short = shortened(text);
  return ["json", "array", "bytes", "uuid"].includes(field.type) ? h("code", short) : short;
}

/** The values of "Rock, Jazz". One that holds a comma, or a space at its edge, is put in quotes. */
export function listed(text) {
  const values = Array.from(
    text.matchAll(LIST_ITEM),
    ([, single, double, bare]) =>
      single?.replaceAll("''", "'") ?? double?.replaceAll('""', '"') ?? (bare.trim() || undefined),
  );
  return values.filter((value) => value !== undefined);
}

/** The fields that best say which row is which: a person's two names, or else one. */
export function namingFields({ fields, key, relations }) {
  const texts = fields.filter((f) => f.readable && f.type === "text" && !f.deferred);
  const person = PERSON.map((pattern) => texts.find(({ name }) => pattern.test(name)));
  if (person.every(Boolean)) return person;
  const named = NAMING.map((pattern) => texts.find(({ name }) => pattern.test(name))).find(Boolean);
  const keys = [...key, ...relations.flatMap((relation) => relation.fields)];
  return [named ?? texts.find(({ name }) => !keys.includes(name))].filter(Boolean);
}

/** The text that best says which row this is, if it has any. */
export function labelOf(resource, row) {
  const text = namingFields(resource)
    .map(({ name }) => row[name])
    .filter(Boolean)
    .join(" ");
  return text ? shortened(text) : undefined;
}

export function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function ago(seconds) {
  const [unit, length] = Object.entries(UNITS).find(([, length]) => seconds >= length) ?? [];
  return unit ? `${counted(Math.floor(seconds / length), unit)} ago` : "just now";
}

/** Where a resource's rows come from, and whether they can be written. */
export function resourceTags({ upstream, actions }) {
  return [
    upstream && h("span.tag.accent", `mirror of ${upstream}`),
    actions.length === 1 && h("span.tag", `${actions[0]}-only`),
  ];
}

function shortened(text) {
  return text.length > CELL_LENGTH ? `${text.slice(0, CELL_LENGTH)}…` : text;
}
