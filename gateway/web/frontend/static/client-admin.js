// A data provider for react-admin, whose records need one `id` whatever the table's key is.

import { EditGuard, jsonText } from "./client-admin-guard.js";
import { etagOf } from "./client-answers.js";
import { parse, stringify } from "./client-json.js";
import { familyOf, namesColumn } from "./client-shapes.js";
import { quoted, urlText } from "./client-url.js";

// Keeps a URL under the limits on its length and on its terms.
const IDS_IN_A_URL = 100;
const TERMS_IN_A_URL = 40;

export function reactAdminProvider(api) {
  const guard = new EditGuard();
  const method = (run) => async (name, params) => {
    const table = new AdminTable(api, await api.schema({ signal: params.signal }), name);
    const { include, select, hints, profile } = params.meta ?? {};
    const options = { include, select, hints, profile, signal: params.signal, plain: true };
    return run(table, params, options).catch(withFieldErrors);
  };

  async function list(table, { pagination, sort, filter: { q, ...filter } = {} }, options, more = []) {
    const page = await table.route.list({
      ...options,
      filter: [...Object.entries(filter).flatMap((term) => table.terms(...term)), ...more],
      search: q,
      order: sort?.field ? table.order(sort) : undefined,
      page: pagination?.perPage && (pagination.page ?? 1) - 1,
      pageSize: pagination?.perPage,
    });
    return { data: page.items.map((row) => table.record(row)), total: page.total };
  }

  return {
    supportAbortSignal: true,
    getList: method(list),
    getManyReference: method(async (table, { target, id = null, ...params }, options) => {
      if (id === null) return { data: [], total: 0 };
      return list(table, params, options, table.terms(target, [id]));
    }),
    getOne: method(async (table, { id }, options) => ({
      data: table.record(await table.at(id).get(options)),
    })),
    getMany: method(async (table, { ids }, options) => {
      const lists = table.filtersFor(ids).map((filter) => table.route.list({ ...options, filter }));
      const rows = (await Promise.all(lists)).flatMap((page) => page.items);
      return { data: rows.map((row) => table.record(row)) };
    }),
    create: method(async (table, { data }, options) => ({
      data: table.record(await table.route.save(table.row(data), options)),
    })),
    update: method(async (table, { id, data, previousData }, options) => {
      const [row, before] = [table.row(data), table.row(previousData ?? {})];
      const isChanged = ([name, value]) => !(name in before) || stringify(value) !== stringify(before[name]);
      const changes = Object.fromEntries(Object.entries(row).filter(isChanged));
      const save = (ifMatch) => table.at(id).save(changes, { ...options, ifMatch });
      // Data from another read than `previousData` has only its tag to say what the user saw.
      const tag = etagOf(data);
      const isFromPrevious = previousData && (!tag || tag === etagOf(previousData));
      const saved = isFromPrevious ? guard.write(table, id, previousData, changes, save) : save(tag ?? null);
      return { data: table.record(await saved) };
    }),
    updateMany: method(async (table, { ids, data }, options) => {
      const rows = ids.map((id) => ({ ...table.row(data), ...table.keyOf(id) }));
      if (rows.length) await table.route.updateMany(rows, { ...options, select: [] });
      return { data: ids };
    }),
    delete: method(async (table, { id, previousData }, { signal }) => {
      const remove = (ifMatch) => table.at(id).delete({ ifMatch, signal });
      await (previousData ? guard.write(table, id, previousData, undefined, remove) : remove());
      return { data: previousData ?? { id } };
    }),
    deleteMany: method(async (table, { ids }, { signal }) => {
      const writes = table.filtersFor(ids).map((filter) => table.route.batched.deleteMany({ filter }));
      await api.batch(writes, { signal });
      return { data: ids };
    }),
  };
}

/** One resource. The `id` of a row with a composite key is the JSON array of its parts. */
class AdminTable {
  constructor(api, schema, name) {
    const [{ key = ["id"], fields = [] } = {}] = familyOf(schema, name);
    this.schema = schema;
    this.name = name;
    this.route = api.from(name);
    this.key = key;
    this.ownsId = key.length === 1 && key[0] === "id";
    // A column `id` that is not the whole key makes way, and is `_id` in a record.
    this.movesId = !this.ownsId && fields.some((field) => field.name === "id");
  }

  record(row) {
    const parts = this.key.map((name) => row[name]);
    const id = parts.length === 1 ? parts[0] : stringify(parts);
    const usable = typeof id === "number" ? id : urlText(id);
    const values = asJson(row);
    return { ...values, ...(this.movesId && { _id: values.id }), id: usable };
  }

  row({ _etag, _id, id, ...row }) {
    const own = this.ownsId ? id : _id;
    return own === undefined ? row : { ...row, id: own };
  }

  keyOf(id) {
    const parts = this.key.length === 1 ? [id] : parse(id);
    return Object.fromEntries(this.key.map((name, at) => [name, parts[at]]));
  }

  at(id) {
    const key = this.keyOf(id);
    return this.route.at(...this.key.map((name) => key[name]));
  }

  order({ field, order = "asc" }) {
    const names = field === "id" ? this.key : [field === "_id" ? "id" : field];
    return names.map((name) => `${quoted(name)} ${order.toLowerCase()}`);
  }

  /** react-admin means "any of" by an array, and nests the filters whose source has a dot. */
  terms(name, value) {
    if (value === undefined || value === "" || value?.length === 0) return [];
    if (name === "id" && !this.ownsId) return Object.entries(this.#filterFor([value].flat()));
    if (value === null) return [[`${name}_isnull`, true]];
    const isColumn = namesColumn(this.schema, this.name, name);
    if (!isColumn && /^_(?:and|or|not)$|._(?:in|any|none)$/.test(name)) return [[name, value]];
    if (Array.isArray(value)) return [[`${isColumn ? name : name.replace(/_eq$/, "")}_in`, value]];
    // By its bare name, a column such as `page` would be taken for the parameter.
    if (Object.getPrototypeOf(value) !== Object.prototype) return [[isColumn ? `${name}_eq` : name, value]];
    return Object.entries(value).flatMap(([last, inner]) => this.terms(`${name}.${last}`, inner));
  }

  /** Filters that together pass the rows with these ids. */
  filtersFor(ids) {
    const { length } = this.key;
    const size = length === 1 ? IDS_IN_A_URL : Math.floor(TERMS_IN_A_URL / (length + 1));
    const starts = Array.from({ length: Math.ceil(ids.length / size) }, (_, at) => at * size);
    return starts.map((start) => this.#filterFor(ids.slice(start, start + size)));
  }

  #filterFor(ids) {
    if (this.key.length === 1) return { [`${this.key[0]}_in`]: ids };
    return { _or: ids.map((id) => this.keyOf(id)) };
  }
}

/** react-admin puts records through JSON.stringify, which refuses a BigInt. */
function asJson(value) {
  return JSON.parse(jsonText(value));
}

/** react-admin shows `body.errors` at the inputs of a form. */
function withFieldErrors(error) {
  const errors = {};
  for (const { pointer, detail } of error.errors ?? []) {
    const steps = pointer.split("/").slice(1);
    const source = steps.map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~")).join(".");
    if (source) errors[source] = detail;
  }
  if (Object.keys(errors).length) error.body = { errors: { root: { serverError: error.message }, ...errors } };
  throw error;
}
