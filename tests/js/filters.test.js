// How options become URLs. Run by tests/web/client/test_libraries.py.

import assert from "node:assert/strict";
import { test } from "node:test";

const { Client, decode } = await import(process.env.CLIENT);
const api = new Client(process.env.API, { token: process.env.TOKEN });
const tags = api.from("tag");

test("an array given to a plain filter is an error, wherever it stands", async () => {
  const wrong = { code: ["a", "b"] };
  const filters = [wrong, { code_ne: new Set("ab") }, Object.entries(wrong), { _or: [wrong] }, { a: wrong }];
  for (const filter of filters) await assert.rejects(tags.list({ filter }), /TypeError.*_in/);
  await assert.rejects(tags.get({ include: { a: { $filter: wrong } } }), TypeError);
  await assert.rejects(tags.deleteMany({ filter: wrong }), TypeError);
});

test("so is an array for a column whose own name ends in _in", async () => {
  const [deliveries, cooks, both] = [api.from("delivery"), api.from("cook"), ["jar", "tin"]];
  await deliveries.save(both.map((packed_in) => ({ packed_in })));
  const filter = { packed_in: both };
  const calls = {
    list: () => deliveries.list({ filter }),
    rows: () => cooks.at(1).follow("deliveries").rows({ filter }).next(),
    aggregate: () => deliveries.aggregate({ group: "cook_id", filter }),
    csv: () => deliveries.csv({ filter }),
    live: async () => {
      for await (const page of deliveries.live({ filter })) return page;
    },
    related: () => api.from("recipe").list({ filter: { "cook.deliveries": filter } }),
    included: () => api.from("recipe").list({ include: { cook: { deliveries: { $filter: filter } } } }),
    updateMany: () => deliveries.updateMany({ page: 1 }, { filter }),
    batch: () => api.batch([deliveries.batched.deleteMany({ filter })]),
  };
  const missed = [];
  for (const [name, call] of Object.entries(calls)) {
    const outcome = await call().catch((error) => error);
    if (!/^TypeError.*packed_in_in/.test(outcome)) missed.push([name, outcome]);
  }
  assert.deepEqual(missed, []);
  await assert.rejects(deliveries.list({ filter: { _or: [filter] } }), { status: 400 });
  assert.equal((await deliveries.list({ filter: { packed_in: "jar" } })).total, 1);
  assert.equal((await deliveries.deleteMany({ filter: { packed_in_in: both } })).total, 2);
});

test("any text is a value inside a group", async () => {
  const codes = ["", " x ", "a,b", "it's", "'", "(", ")", "(a)", "a=b", "a&b+c", "100%", "é\\", "null"];
  await tags.save(codes.map((code) => ({ code })));
  const found = async (filter) => (await tags.list({ filter })).items.map((tag) => tag.code);
  for (const code of codes) assert.deepEqual(await found({ _or: [{ _and: { code } }] }), [code]);
  assert.deepEqual((await found({ _and: { code_in: codes } })).sort(), codes.toSorted());
  assert.deepEqual(await found({ _or: [] }), []);
});

test("a narrowed collection is decoded without a schema", () => {
  const row = decode('{"_id":1,"parts":{"items":[{"_id":2,"of":{"_ref":1}}],"total":9}}');
  assert.equal(row.parts.items[0].of, row);
});
