// Turns a call's options into the hints and the query of its URL.

import { filterParameters, refuseListsForColumns } from "./client-filter.js";
import { listText, urlName, urlText } from "./client-url.js";

const AGGREGATES = ["group", "sum", "avg", "min", "max"];
const NARROWING = ["$filter", "$search", "$order", "$slice", "$count"];

/** The end of a path: `hints` is the API's own syntax, `include` a tree of relation names. */
function urlHints({ profile, select, include, hints }) {
  const written = hints?.replace(/[^\w*+,():!'-]+/gu, encodeURIComponent);
  const all = [treeHints(select, include ?? {}), written].filter(Boolean).join(",");
  return (profile ? `:${urlName(profile)}` : "") + (all ? `:${all}` : "");
}

/** `strict` is for a write by filter; see `filterParameters`. */
function urlQuery(options, strict = false) {
  const columns = (name) => options[name] && (listText([options[name]].flat()) || undefined);
  const query = new URLSearchParams([
    ...listParameters(options, strict),
    ...given(Object.fromEntries(AGGREGATES.map((name) => [`_${name}`, columns(name)]))),
    ...starredParameters(options.include ?? {}, ""),
    ...given({ _on_conflict: columns("onConflict"), _refs: options.plain ? false : undefined }),
  ]).toString();
  return query && `?${query}`;
}

/** What only the schema can tell of the filters, which a URL is made without. */
function checkFilters({ filter = {}, include }, isColumn, path = "") {
  refuseListsForColumns(filter, isColumn, path);
  for (const [name, branch] of branchesOf(include ?? {})) {
    checkFilters({ filter: branch.$filter, include: branch }, isColumn, `${path}${name}.`);
  }
}

function isAggregate(options) {
  return AGGREGATES.some((name) => options[name] !== undefined);
}

function listParameters({ filter = {}, search, order, page, pageSize, count }, strict) {
  const orderText = [order ?? []].flat().join(",") || undefined;
  const _search = strict ? search : search || undefined;
  return [
    ...filterParameters(filter, strict),
    ...given({ _search, order: orderText, page, pageSize, count }),
  ];
}

function given(parameters) {
  const pairs = Object.entries(parameters).filter(([, value]) => value !== undefined);
  return pairs.map(([name, value]) => [name, urlText(value)]);
}

function treeHints(select, tree) {
  const columns = (select ?? []).filter((name) => name !== "*").map((name) => `+${urlName(name)}`);
  const relations = branchesOf(tree).map(([name, branch]) => {
    const [start, stop = ""] = branch.$slice ?? [];
    const slice = branch.$slice ? `[${encodeURIComponent(start)}:${encodeURIComponent(stop)}]` : "";
    const inner = treeHints(branch.$select, branch);
    return `*${urlName(name)}${slice}${inner && `(${inner})`}`;
  });
  return [...(select && !select.includes("*") ? ["-*"] : []), ...columns, ...relations].join(",");
}

function starredParameters(tree, path) {
  return branchesOf(tree).flatMap(([name, branch]) => {
    const here = `${path}*${name}.`;
    const { $filter: filter, $search: search, $order: order, $count } = branch;
    // With a count, the collection is written as a list even if its other options are undefined.
    const count = NARROWING.some((option) => option in branch) ? ($count ?? true) : undefined;
    const own = listParameters({ filter, search, order, count });
    return [...own.map(([last, text]) => [here + last, text]), ...starredParameters(branch, here)];
  });
}

function branchesOf(tree) {
  return Object.entries(tree)
    .filter(([name, wanted]) => wanted && name !== "$select" && !NARROWING.includes(name))
    .map(([name, wanted]) => [name, typeof wanted === "object" ? wanted : {}]);
}

export { checkFilters, isAggregate, urlHints, urlQuery };
