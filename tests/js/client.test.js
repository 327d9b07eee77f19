// The client against a real server. Run by tests/web/frontend/test_client.py.

import assert from "node:assert/strict";
import { test } from "node:test";

const gateway = await import(process.env.CLIENT);
const { API, TOKEN, CURATOR_TOKEN, ODD_KEYS, CLOSED_PORT } = process.env;
const api = new gateway.Client(API, { token: TOKEN });
const plants = api.from("plant");

test("a cyclic graph is read with exact numbers and its JSON columns intact", async () => {
  const pear = await plants.at(2).get({ include: { bed: { plants: true }, stock: true } });
  assert.deepEqual(pear.bed.plants.map((plant) => [pear.stock, pear].indexOf(plant)), [0, 1]);
  assert.equal(pear.stock.seeds, 2n ** 63n - 1n);
  assert.equal(`${pear.stock.weight}`, "0.12345678901234567890123");
  assert.deepEqual(pear.traits, { _ref: 1 });
  assert.equal(
    gateway.stringify(pear.stock.traits),
    '{"_id":2,"like":{"_ref":1},"__proto__":{"big":1180591620717411303424}}',
  );
});

test("a graph that is read and saved stays as it was", async () => {
  const path = plants.at(2).url({ hints: "*bed(*plants(+notes,*stock))" });
  const before = await api.request(path);
  const route = new gateway.Client(API, { token: TOKEN, dates: true }).from("plant").at(2);
  const pear = await route.get({ hints: "*bed(*plants(+notes,*stock))" });
  assert.ok(pear.stock.sown_at instanceof Date);
  await route.save(pear);
  assert.equal((await api.request(path)).text, before.text);
});

test("a new cyclic graph is saved in one request, then deleted", async () => {
  const traits = { _id: 1, _ref: 2 };
  const weight = new gateway.ExactNumber("1.00000000000000000001");
  const bed = { name: "Nursery" };
  const stock = { name: "Sloe", bed, traits, weight, sown_at: new Date(86_400_000) };
  bed.plants = [{ name: "Plum", bed, stock, traits, seeds: 2n ** 53n + 1n }, stock];

  const saved = await api.from("bed").save(bed, { include: { plants: { stock: true } } });
  const plum = saved.plants.find((plant) => plant.name === "Plum");
  assert.ok(saved.plants.includes(plum.stock));
  assert.deepEqual([plum.traits, plum.stock.traits], [traits, traits]);
  assert.deepEqual([plum.seeds, plum.stock.weight], [2n ** 53n + 1n, weight]);
  assert.equal(plum.stock.sown_at, "1970-01-02T00:00:00");

  assert.equal(await plants.at(plum.id).delete(), undefined);
  await assert.rejects(plants.at(plum.id).get(), gateway.NotFoundError);
});

test("an array is created whole, under a parent", async () => {
  const bed = await api.from("bed").save({ name: "Border" });
  const made = await api.from("bed").at(bed.id).follow("plants").save([{ name: "A" }, { name: "B" }]);
  assert.deepEqual(made.map((plant) => plant.bed_id), [bed.id, bed.id]);
});

test("any text is a key and a filter value", async () => {
  const labels = api.from("seed labels");
  const keys = JSON.parse(ODD_KEYS);
  for (const code of keys) assert.deepEqual(await labels.at(code).get(), { code });
  assert.equal((await labels.list({ filter: { code_in: keys } })).total, keys.length);
  assert.throws(() => plants.at(2 ** 60), RangeError);
  assert.throws(() => plants.at(undefined), TypeError);
});

test("any text is a name", async () => {
  const packet = api.from('Sachet d\'été / "new"').at("a/b,'c'", 1);
  const read = await packet.get({ include: { "the plant (1)": true }, hints: "+'it''s, */ odd'" });
  assert.equal(read["the plant (1)"].name, "Quince");
  assert.equal((await packet.follow("the plant (1)").get()).traits._id, 2);
  assert.equal((await api.from("tool").as("hose").at(1).get()).metres, 25);
});

test("a URL holds the profile, then the hints, then the query", () => {
  const options = { profile: "brief", include: { bed: true }, hints: "-photo", count: false };
  assert.equal(plants.url(options), `${API}/plant:brief:*bed,-photo?count=false`);
});

test("lists are filtered, ordered and walked page by page", async () => {
  const query = { filter: { name_like: "seedling", id_ge: 105 }, order: "name desc", pageSize: 25 };
  const sizes = [];
  for await (const page of plants.pages(query)) sizes.push([page.items.length, page.total]);
  assert.deepEqual(sizes, [[25, 55], [25, 55], [5, 55]]);
  const ids = [];
  for await (const plant of plants.rows(query)) ids.push(plant.id);
  assert.deepEqual(ids, Array.from({ length: 55 }, (_, index) => 159 - index));
  assert.equal((await plants.list({ ...query, page: 2 })).items[0].id, 109);
});

test("saving a row that somebody has changed since is refused", async () => {
  const route = plants.at(100);
  const [mine, theirs] = [await route.get(), await route.get()];
  await route.save(Object.assign(theirs, { height: 2 }));
  await assert.rejects(route.save(Object.assign(mine, { height: 3 })), gateway.StaleError);
  await assert.rejects(route.delete({ ifMatch: gateway.etagOf(mine) }), gateway.StaleError);
  assert.equal((await route.save(mine, { ifMatch: null })).height, 3);
});

test("a row is also guarded when it is reached through a relation", async () => {
  const route = plants.at(1).follow("bed");
  const bed = await route.get();
  await api.from("bed").at(bed.id).save({ name: "West wall" });
  await assert.rejects(route.save(bed), gateway.StaleError);
});

test("each refusal has its own exception", async () => {
  await assert.rejects(plants.save({ name: "Fig", seeds: 1.5 }), (error) => {
    assert.ok(error instanceof gateway.ValidationError);
    assert.deepEqual([error.name, error.status, error.code], ["ValidationError", 422, "invalid_body"]);
    assert.deepEqual(error.errors.map((each) => each.pointer), ["/seeds"]);
    return true;
  });
  await assert.rejects(plants.list({ order: "nmae" }), /BadRequestError: .*Did you mean 'name'/);
  await assert.rejects(plants.save({ name: "Fig", bed_id: 999 }), gateway.ConflictError);
  await assert.rejects(api.from("audit").list(), gateway.ForbiddenError);
  await assert.rejects(new gateway.Client(API).from("bed").list(), gateway.UnauthenticatedError);
  const closed = new gateway.Client(`http://127.0.0.1:${CLOSED_PORT}`);
  await assert.rejects(closed.from("bed").list(), gateway.NetworkError);
  await assert.rejects(plants.list({ signal: AbortSignal.abort() }), { name: "AbortError" });
});

test("the token goes to no other origin", async () => {
  await assert.rejects(api.request(`//127.0.0.1:${CLOSED_PORT}/x`), /not this client's gateway/);
});

test("the schema follows the token", async () => {
  let token = TOKEN;
  const client = new gateway.Client(`${API}/`, { token: async () => token });
  const seesAudit = async () => (await client.schema()).resources.some((r) => r.name === "audit");
  assert.equal(await seesAudit(), false);
  token = CURATOR_TOKEN;
  assert.equal(await seesAudit(), true);
});
