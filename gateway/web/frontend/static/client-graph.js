// Graph JSON: a row is written once with `_id`, and as `{"_ref": n}` wherever else it occurs.

import { parse, stringify } from "./client-json.js";

const TIMESTAMP = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(Z|[+-]\d\d:\d\d)?$/;
// Contents of JSON columns that `decode` has met, so that `encode` knows them without a schema.
const columnContents = new WeakSet();

/** Keeps the microseconds that a Date drops, so that sending a row back changes nothing. */
class Timestamp extends Date {
  #text;
  #time;

  constructor(text, offset) {
    super(offset ? text : `${text}Z`);
    this.#text = text;
    this.#time = this.getTime();
  }

  toJSON() {
    return this.getTime() === this.#time ? this.#text : super.toJSON();
  }
}

/** Turns graph JSON into objects that refer to each other. */
export function decode(text, { dates = false, ...options } = {}) {
  const shapes = new Shapes(options);
  const top = [parse(text)];
  const rows = new Map();
  const references = [];
  const places = [{ holder: top, key: 0, shape: shapes.root, inRow: false }];

  for (const place of places) {
    const { holder, key, shape, inRow } = place;
    const value = holder[key];
    if (!isContainer(value)) continue;
    const guessing = inRow && !shape;
    if (isReference(value)) {
      references.push({ holder, key, guessing });
    } else if (isRow(value)) {
      if (rows.has(value._id)) {
        throw new SyntaxError(`Two rows have the _id ${value._id}; if one is data, set jsonFields`);
      }
      rows.set(value._id, value);
      delete value._id;
      for (const [name, member] of Object.entries(value)) {
        if (shapes.mayRelate(shape, name) && (shape || looksRelated(member))) {
          places.push({ holder: value, key: name, shape: shapes.after(shape, name), inRow: true });
        } else if (isContainer(member)) {
          columnContents.add(member);
        } else if (dates && typeof member === "string" && shapes.mayBeTimestamp(shape, name)) {
          const match = TIMESTAMP.exec(member);
          if (match) value[name] = new Timestamp(member, match[1]);
        }
      }
    } else if (Array.isArray(value) || !inRow) {
      for (const name of Object.keys(value)) places.push({ ...place, holder: value, key: name });
    }
  }

  for (const { holder, key, guessing } of references) {
    const id = holder[key]._ref;
    if (rows.has(id)) holder[key] = rows.get(id);
    else if (!guessing) throw new SyntaxError(`No row has the _id ${id} that a _ref names`);
  }
  return top[0];
}

/** Turns objects into graph JSON. A tree comes out as plain JSON. */
export function encode(root, options = {}) {
  const shapes = new Shapes(options);
  const top = [root];
  const copies = new Map();
  const owners = new Map();
  const repeats = [];
  const places = [{ holder: top, key: 0, shape: shapes.root }];

  for (const place of places) {
    const { holder, key, shape, owner } = place;
    const value = holder[key];
    if (!isContainer(value) || columnContents.has(value)) continue;
    if (copies.has(value)) {
      repeats.push({ ...place, copy: copies.get(value) });
    } else if (Array.isArray(value) || value instanceof Set) {
      if (holder !== top && Array.isArray(holder)) continue; // rows never lie in nested arrays
      const copy = (holder[key] = [...value]);
      copy.forEach((_, index) => places.push({ holder: copy, key: index, shape, owner }));
    } else {
      const copy = (holder[key] = { ...value });
      copies.set(value, copy);
      owners.set(copy, owner);
      const isEnvelope = value === root && shapes.isEnvelope(copy);
      for (const name of Object.keys(copy)) {
        if (!isEnvelope && !shapes.mayRelate(shape, name)) continue;
        const below = isEnvelope ? shape : shapes.after(shape, name);
        places.push({ holder: copy, key: name, shape: below, owner: copy });
      }
    }
  }

  label(owners, repeats);
  for (const { holder, key, copy } of repeats) holder[key] = { _ref: copy._id };
  return stringify(top[0]);
}

/** Gives an `_id` to each repeated object, and to those between it and its references. */
function label(owners, repeats) {
  const repeated = new Set(repeats.map(({ copy }) => copy));
  // Inside a row, `decode` takes an object without `_id` for the content of a JSON column.
  const onTheWay = new Set([...repeated, ...repeats.map(({ owner }) => owner)]);
  for (const copy of onTheWay) onTheWay.add(owners.get(copy));

  const taken = new Set(Array.from(owners.keys(), (copy) => copy._id));
  let lastId = 0;
  for (const [copy, owner] of owners) {
    if (!repeated.has(copy) && !(onTheWay.has(copy) && isRow(owner))) continue;
    while (copy._id === undefined) if (!taken.has(++lastId)) copy._id = lastId;
  }
}

/** Tells a relation from a JSON column: exactly with the API's schema, else by name. */
class Shapes {
  #resources;
  #jsonFields;
  #known = new Map();

  constructor({ schema, resource, jsonFields = [] }) {
    this.#resources = schema?.resources ?? [];
    this.#jsonFields = new Set(jsonFields);
    this.root = this.#named(resource);
  }

  mayRelate(shape, name) {
    return shape ? shape.relations.has(name) : !this.#jsonFields.has(name);
  }

  mayBeTimestamp(shape, name) {
    return shape ? shape.timestamps.has(name) : !this.#jsonFields.has(name);
  }

  after(shape, name) {
    return this.#named(shape?.relations.get(name));
  }

  isEnvelope(object) {
    const [name, ...others] = Object.keys(object);
    return !others.length && this.root?.envelopes.has(name) && !this.root.members.has(name);
  }

  #named(name) {
    if (!this.#known.has(name)) {
      const resource = this.#resources.find((candidate) => candidate.name === name);
      this.#known.set(name, resource && shapeOf(resource));
    }
    return this.#known.get(name);
  }
}

function shapeOf(resource) {
  const family = [resource, ...resource.subtypes];
  const fields = family.flatMap((member) => member.fields);
  const relations = family.flatMap((member) => member.relations);
  return {
    envelopes: new Set(family.map(({ envelope }) => envelope)),
    members: new Set([...fields, ...relations].map(({ name }) => name)),
    timestamps: new Set(fields.filter(({ type }) => type === "datetime").map(({ name }) => name)),
    relations: new Map(relations.map((relation) => [relation.name, relation.resource])),
  };
}

function isContainer(value) {
  if (typeof value !== "object" || value === null) return false;
  return !(typeof value.toJSON === "function" || value instanceof Uint8Array || value instanceof Map);
}

function isRow(value) {
  return isContainer(value) && Number.isInteger(value._id);
}

function isReference(value) {
  return isContainer(value) && Number.isInteger(value._ref) && Object.keys(value).length === 1;
}

function looksRelated(value) {
  return [value].flat().some((item) => isRow(item) || isReference(item));
}
