// The data provider under ra-core's own hooks. Run by tests/web/client/test_libraries.py.

import assert from "node:assert/strict";
import { test } from "node:test";

import { api, h, mount, ra } from "./admin.js";

const shows = (ids) => (list) => !list.isFetching && `${list.data?.map((row) => row.id)}` === `${ids}`;

test("a list is paged, sorted, searched and filtered", async (t) => {
  const options = { resource: "recipe", perPage: 2, disableSyncWithLocation: true };
  const until = mount(t, () => ra.useListController(options));
  const list = await until(shows([1, 2]));
  assert.equal(list.total, 3);
  list.setPage(2);
  (await until(shows([3]))).setSort({ field: "cook.name", order: "DESC" });
  (await until(shows([3, 1]))).setFilters({ q: "rye salt" });
  (await until(shows([2]))).setFilters({ course: ["dessert", "starter"], cook: { name_like: "b" } });
  (await until(shows([3]))).setFilters({ q: "", minutes_lt: 50, tags: { code: [] } });
  assert.equal((await until(shows([1]))).total, 1);
});

test("a column is filtered by its name, even one that reads like an operator or a parameter", async (t) => {
  const provider = await mount(t, ra.useDataProvider)(Boolean);
  const rows = ["box", "net", "sack"].map((packed_in, page) => ({ id: 700 + page, packed_in, page }));
  await api.from("delivery").save(rows);
  const found = async (filter, name = "delivery") =>
    (await provider.getList(name, { filter })).data.map((row) => row.id);
  assert.deepEqual(await found({ packed_in: ["box", "sack"] }), [700, 702]);
  assert.deepEqual(await found({ packed_in: "net", id_in: [700, 701] }), [701]);
  assert.deepEqual(await found({ deliveries: { packed_in: ["box", "sack"] } }, "cook"), [1]);
  assert.deepEqual(await found({ page: 2 }), [702]);
});

test("references are read, whatever the key is called", async (t) => {
  const tags = mount(t, () => ra.useGetManyAggregate("tag", { ids: ["a/b, c", "quick"] }));
  assert.equal((await tags(shows(["a/b, c", "quick"]))).data[0].code, "a/b, c");

  const field = { reference: "step", target: "recipe_id", record: { id: 1 }, resource: "recipe" };
  const steps = mount(t, () => ra.useReferenceManyFieldController({ ...field, source: "id" }));
  assert.equal((await steps(shows(["[1,3]", "[1,2]", "[1,1]"]))).data[0]._id, 3);

  const picker = mount(t, ra.useChoicesContext, (child) =>
    h(ra.Form, { resource: "recipe" }, h(ra.ReferenceInputBase, { source: "cook_id", reference: "cook" }, child)),
  );
  (await picker((choices) => choices.total === 2)).setFilters({ q: "bo" });
  assert.equal((await picker((choices) => choices.total === 1)).availableChoices[0].name, "Bo");
});

test("an edit saves, shows errors at their inputs, and overwrites nobody", async (t) => {
  const options = { resource: "recipe", id: 2, mutationMode: "pessimistic", redirect: false };
  const until = mount(t, () => ra.useEditController(options));
  const edit = await until(({ record }) => record);
  const errors = await edit.save({ ...edit.record, minutes: "soon" });
  assert.deepEqual(Object.keys(errors), ["root", "minutes"]);
  await edit.save({ ...edit.record, minutes: 80 });

  const { record, save } = await until(({ record }) => record.minutes === 80);
  await api.from("recipe").at(2).save({ minutes: 70 });
  const refusal = await new Promise((onError) => save({ ...record, minutes: 60 }, { onError }));
  assert.equal(refusal.status, 412);
  assert.equal((await api.from("recipe").at(2).get()).minutes, 70);
});

test("rows are created, and changed or deleted many at a time", async (t) => {
  const provider = await mount(t, ra.useDataProvider)(Boolean);
  const create = (n) => provider.create("step", { data: { recipe_id: 3, _id: n, text: "Stir" } });
  const ids = [];
  for (let n = 1; n <= 16; n++) ids.push((await create(n)).data.id);
  await provider.updateMany("step", { ids, data: { text: "Fold" } });
  const { data } = await provider.getMany("step", { ids });
  assert.deepEqual(data.map((step) => step.text), Array(16).fill("Fold"));

  const edit = { id: ids[0], data: { ...data[0], text: "Whip" }, previousData: data[0] };
  const { data: previousData } = await provider.update("step", edit);
  assert.equal((await provider.getOne("step", { id: ids[0] })).data.text, "Whip");
  await provider.delete("step", { id: ids[0], previousData });
  await provider.deleteMany("step", { ids });
  await provider.deleteMany("step", { ids: [] });
  assert.equal((await provider.getList("step", {})).total, 3);

  const { data: tag } = await provider.create("tag", { data: { code: "hot" } });
  const [soup] = (await provider.getList("recipe", { meta: { include: { tags: true } } })).data;
  const tagged = { id: 1, data: { ...soup, tags: [{ code: tag.id }] }, previousData: soup };
  await provider.update("recipe", tagged);
  assert.equal((await provider.getList("recipe", { filter: { "tags.code": "hot" } })).total, 1);
});
