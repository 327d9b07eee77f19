// Finds the rows of a resource that typed words may mean: by key, by name, or by any text.

import { api, quotedName, stepTo } from "../api.js";
import { listed, namingFields } from "./format.js";

const SHOWN = 20;

/** The first few `rows`, led by the one that has this key, and the `total` of the matches. */
export async function findRows(resource, words, signal) {
  const route = api.from(resource.name);
  const [{ items, total }, exact] = await Promise.all([
    findByName(route, namingFields(resource), words, signal),
    findByKey(route, resource.key, words, signal),
  ]);
  if (!exact) return { rows: items, total };
  const keyText = (row) => JSON.stringify(stepTo(resource, row).key);
  return { rows: [exact, ...items.filter((row) => keyText(row) !== keyText(exact))], total };
}

/** A key of several columns is typed as it is shown, with commas. */
function findByKey(route, key, words, signal) {
  const parts = key.length > 1 ? listed(words) : words.match(/^[\w-]+$/);
  if (parts?.length !== key.length) return undefined;
  // Text that is no key of this resource is a 404, as is a key that no row has.
  return route
    .at(...parts)
    .get({ signal })
    .catch(() => undefined);
}

/** Other text, such as a country, counts only if no name matches. */
async function findByName(route, fields, words, signal) {
  const order = fields.filter(({ sortable }) => sortable).map(({ name }) => quotedName(name));
  const options = { order, pageSize: SHOWN, signal };
  const names = fields.filter(({ filters }) => filters.includes("like"));
  if (words && names.length) {
    const anyName = (word) => ({ _or: names.map(({ name }) => ({ [`${name}_like`]: word })) });
    const page = await route.list({
      ...options,
      filter: { _and: words.split(/\s+/).map(anyName) },
    });
    if (page.total) return page;
  }
  return route.list({ ...options, search: words });
}
