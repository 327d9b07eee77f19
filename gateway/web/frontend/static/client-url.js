// Writes names, keys, hints and filters into URLs so that any text arrives as it was given.

import { stringify } from "./client-json.js";

/** A resource, relation or column name as a path holds it. */
function urlName(name) {
  return encodeURIComponent(/^[\p{L}\p{N}_]+$/u.test(name) ? name : quoted(name));
}

/** The values of a primary key as a path holds them. */
function urlKey(values) {
  if (!values.length) throw new TypeError("A key needs at least one value");
  const written = values.map((value) => {
    if (Number.isInteger(value) && !Number.isSafeInteger(value)) {
      throw new RangeError(`The key ${value} may have been rounded: give a BigInt or a string`);
    }
    const text = urlText(value);
    return encodeURIComponent(/^$|[,/[:']|^\s|\s$/.test(text) ? quoted(text) : text);
  });
  return written.join(",");
}

/** The end of a path: `hints` is the API's own syntax, `include` a tree of relation names. */
function urlHints({ profile, include, hints }) {
  const written = hints?.replace(/[^\w*+,():!'-]+/gu, encodeURIComponent);
  const all = [includeHints(include ?? {}), written].filter(Boolean).join(",");
  return (profile ? `:${urlName(profile)}` : "") + (all ? `:${all}` : "");
}

function urlQuery({ filter = {}, order, page, pageSize, count }) {
  const orderText = [order ?? []].flat().join(",") || undefined;
  const pairs = [
    ...(Array.isArray(filter) ? filter : Object.entries(filter)),
    ...Object.entries({ order: orderText, page, pageSize, count }),
  ];
  const query = new URLSearchParams(
    pairs
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => [name, Array.isArray(value) ? listText(value) : urlText(value)]),
  ).toString();
  return query && `?${query}`;
}

function includeHints(tree) {
  return Object.entries(tree)
    .filter(([, wanted]) => wanted)
    .map(([name, wanted]) => {
      const inner = wanted === true ? "" : includeHints(wanted);
      return `*${urlName(name)}${inner && `(${inner})`}`;
    })
    .join(",");
}

function listText(values) {
  const texts = values.map(urlText);
  return texts.map((text) => (/^$|[,']|^\s|\s$/.test(text) ? quoted(text) : text)).join(",");
}

function urlText(value) {
  if (value === null || value === undefined) {
    throw new TypeError(`A URL cannot hold ${value}: to filter for null, use <name>_isnull`);
  }
  const json = stringify(value);
  return json[0] === '"' ? JSON.parse(json) : json;
}

function quoted(text) {
  return `'${text.replaceAll("'", "''")}'`;
}

export { urlHints, urlKey, urlName, urlQuery };
