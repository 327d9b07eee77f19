// Makes rows and pages of an answer, and keeps with them the ETag that they came with.

import { linked, withDates } from "./client-graph.js";

const versions = new WeakMap();
// A table may have a column `_etag`, which holds the tags of some other system.
const OUR_TAG = /^(?:W\/)?"[0-9a-f]{24}\b/;

/** The ETag that a row or a page came with. A plain one holds it as `_etag`, so copies keep it. */
export function etagOf(row) {
  const isTagged = typeof row?._etag === "string" && OUR_TAG.test(row._etag);
  return versions.get(row) ?? (isTagged ? row._etag : undefined);
}

/** What an envelope holds: a row, or several. `place` has the schema, `dates` and `plain`. */
function rowsIn(document, etag, place) {
  const [content] = Object.values(place.plain ? document : linked(document, place));
  if (place.plain && place.dates) withDates(content, place);
  return tagged(content, etag, place.plain && !Array.isArray(content));
}

function pageIn(document, etag, place) {
  if (!place.plain) linked(document, place);
  else if (place.dates) withDates(document.items, place);
  return tagged(document, etag, place.plain);
}

function tagged(content, etag, visibly) {
  if (!etag || typeof content !== "object" || content === null) return content;
  if (visibly && !("_etag" in content)) content._etag = etag;
  else versions.set(content, etag);
  return content;
}

export { pageIn, rowsIn, tagged };
