// Refuses react-admin's writes over values that the user has not seen. A record's ETag cannot tell:
// a list gives none, and react-admin keeps the old one in a record that it has updated optimistically.

import { etagOf } from "./client-answers.js";
import { refusal, StaleError } from "./client-errors.js";
import { stringify } from "./client-json.js";
import { familyOf } from "./client-shapes.js";

// How often a write is checked and sent, while others keep changing the row in between.
const GUARDED_TRIES = 3;

class EditGuard {
  #turns = new Map();
  // Where our own write stored another value than the cache has, such as 2 for "2": both values.
  #respelt = new Map();

  /** Calls `send` with the tag of a read that still shows `record`. No `changes` means a delete. */
  write(table, id, record, changes, send) {
    const key = stringify([table.name, `${id}`]);
    // An optimistic edit is made on top of the one before, which may still be on its way.
    const turn = Promise.allSettled([this.#turns.get(key)])
      .then(() => this.#checkAndSend({ table, id, key, record, changes }, send))
      .finally(() => this.#turns.get(key) === turn && this.#turns.delete(key));
    this.#turns.set(key, turn);
    return turn;
  }

  async #checkAndSend({ table, id, key, record, changes }, send) {
    const seen = table.row(record);
    const edited = Object.fromEntries(Object.entries(seen).filter(([name]) => changes && name in changes));
    const { $select: select, ...include } = hintsToRead(table.schema, table.name, [edited]);
    for (let tries = 1; ; tries++) {
      const now = await table.at(id).get({ select, include, plain: true });
      const tag = etagOf(now) ?? null;
      const isRespelt = (name) => isSame(this.#respelt.get(key + name), [seen[name], now[name]]);
      const differing = tag === etagOf(record) ? [] : differences(table.schema, table.name, seen, now);
      const theirs = differing.filter((name) => !isRespelt(name));
      const lost = theirs.filter((name) => !changes || overwrites(changes[name], now[name]));
      if (lost.length) {
        const detail = `Somebody else has changed ${lost.join(", ")}: read the row again and retry.`;
        throw refusal(412, { status: 412, code: "precondition_failed", detail });
      }
      try {
        const saved = await send(tag);
        for (const name of theirs) delete seen[name];
        this.#remember(key, { ...seen, ...changes }, saved ?? {});
        return saved;
      } catch (error) {
        if (!(error instanceof StaleError) || error.problem.pending || tries === GUARDED_TRIES) throw error;
      }
    }
  }

  #remember(key, cached, saved) {
    for (const [name, value] of Object.entries(cached)) {
      if (!(name in saved) || isSame(value, saved[name])) this.#respelt.delete(key + name);
      else this.#respelt.set(key + name, [value, saved[name]]);
    }
  }
}

function overwrites(value, stored) {
  const adds = value?._add !== undefined && typeof stored !== "object";
  return value !== undefined && !adds && !isSame(value, stored);
}

/** The branch of an `include` that reads all that these rows hold. */
function hintsToRead(schema, resource, rows) {
  const [{ fields = [], relations = [] } = {}] = familyOf(schema, resource);
  const isHeld = ({ name, readable }) => readable && rows.some((row) => row?.[name] !== undefined);
  const deferred = fields.filter((field) => field.deferred && isHeld(field));
  const branches = relations.filter((each) => !each.dynamic && isHeld(each)).map((relation) => {
    const related = rows.flatMap((row) => relatedIn(row, relation));
    return [relation.name, hintsToRead(schema, relation.resource, related)];
  });
  return { $select: ["*", ...deferred.map(({ name }) => name)], ...Object.fromEntries(branches) };
}

/** The members that both rows have, with other values. A narrowed collection shows only some rows. */
function differences(schema, resource, seen, now) {
  const relations = familyOf(schema, resource).flatMap((type) => type.relations);
  return Object.keys(seen ?? {}).filter((name) => {
    if (name === "_etag" || !(name in now)) return false;
    const relation = relations.find((each) => each.name === name);
    if (!relation) return !isSame(seen[name], now[name]);
    const [before, after] = [relatedIn(seen, relation), relatedIn(now, relation)];
    const isWhole = !relation.many || Array.isArray(seen[name]);
    const remains = (row) => after.some((each) => !differences(schema, relation.resource, row, each).length);
    return (isWhole && before.length !== after.length) || !before.every(remains);
  });
}

function relatedIn(row, { name, many }) {
  return [(many ? row?.[name]?.items : undefined) ?? row?.[name] ?? []].flat();
}

function isSame(one, other) {
  return jsonText(one) === jsonText(other);
}

function jsonText(value) {
  return JSON.stringify(value, (_, each) => (typeof each === "bigint" ? `${each}` : each));
}

export { EditGuard, jsonText };
