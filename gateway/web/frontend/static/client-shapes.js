// Tells a relation from a JSON column: exactly with the API's schema, else by name.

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

  isMany(shape, name) {
    return shape?.collections.has(name) ?? false;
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
    collections: new Set(relations.filter(({ many }) => many).map(({ name }) => name)),
    relations: new Map(relations.map((relation) => [relation.name, relation.resource])),
  };
}

/** A resource and its subtypes. */
function familyOf(schema, name) {
  const resource = schema.resources.find((candidate) => candidate.name === name);
  return resource ? [resource, ...resource.subtypes] : [];
}

/** Whether a filter's name, which may lead through relations, is a column's with no operator. */
function namesColumn(schema, resource, name) {
  const leadsToOne = ({ name: first, resource: next }) =>
    name.startsWith(`${first}.`) && namesColumn(schema, next, name.slice(first.length + 1));
  return familyOf(schema, resource).some(
    ({ fields, relations }) =>
      fields.some((field) => field.name === name && field.sortable) || relations.some(leadsToOne),
  );
}

/** What the names of a route lead to: the resource, and whether that is one row of it. */
function placeOf(schema, [first, ...steps], keyed) {
  let last = { resource: first, many: true };
  for (const step of steps) {
    const relations = familyOf(schema, last?.resource).flatMap((type) => type.relations);
    last = relations.find((relation) => relation.name === step);
  }
  const types = familyOf(schema, last?.resource);
  return {
    schema,
    resource: last?.resource,
    isRow: keyed || last?.many === false,
    key: types[0]?.key ?? [],
    methods: types.flatMap((type) => type.methods ?? []),
  };
}

export { familyOf, namesColumn, placeOf, Shapes };
