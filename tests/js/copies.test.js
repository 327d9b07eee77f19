// Saving a copy of a row, which has no ETag without `plain`. Run by tests/web/client/test_libraries.py.

import assert from "node:assert/strict";
import { test } from "node:test";

const { Client, etagOf, StaleError } = await import(process.env.CLIENT);
const client = (options) => new Client(process.env.API, { token: process.env.TOKEN, ...options });
const api = client();

function warnings(t) {
  const { mock } = t.mock.method(console, "warn", () => {});
  return () => mock.calls.map((call) => `${call.arguments[0]}`);
}

test("a copy is saved as it always was, with one warning for each resource", async (t) => {
  const warned = warnings(t);
  const route = api.from("tag").at("copied");
  const tag = await api.from("tag").save({ code: "copied" });
  assert.deepEqual(tag, { code: "copied", label: null });
  await route.save({ label: "theirs" });
  assert.equal((await route.save({ ...tag, label: "mine" })).label, "mine");
  await route.save({ ...tag, label: "again" });
  assert.equal(warned().length, 1);
  assert.match(warned()[0], /tag.*ifMatch: row.*plain: true.*ifMatch: null/);

  const [cook] = (await api.from("cook").list()).items;
  await api.from("cook").at(cook.id).save(cook, { ifMatch: etagOf(cook) });
  assert.equal(warned().length, 2);
});

test("each way that the warning names ends it", async (t) => {
  const warned = warnings(t);
  const deliveries = api.from("delivery");
  const row = await deliveries.save({ id: 900, page: 1 });
  const route = deliveries.at(row.id);
  const plain = await route.get({ plain: true });
  await route.save({ page: 2 });
  await assert.rejects(route.save(row), StaleError);
  await assert.rejects(route.save({ ...row, page: 3 }, { ifMatch: row }), StaleError);
  await assert.rejects(route.save({ ...plain, page: 3 }), StaleError);
  for (const plain of [false, true]) {
    const headers = { "if-match": etagOf(row) };
    await assert.rejects(route.save({ ...row, page: 3 }, { headers, plain }), StaleError);
  }
  assert.equal((await route.save({ ...row, page: 3 }, { ifMatch: null })).page, 3);
  await route.delete();
  assert.deepEqual(warned(), []);
});

test("a column named _etag is not taken for the row's tag", async (t) => {
  warnings(t);
  const invoices = api.from("invoice");
  const invoice = await invoices.save({ payee: "Mill", _etag: '"0a00-77"' });
  assert.equal(etagOf({ ...invoice }), undefined);
  const saved = await invoices.at(invoice.id).save({ ...invoice, payee: "Dairy" });
  assert.deepEqual(saved, { ...invoice, payee: "Dairy" });
  await assert.rejects(invoices.at(invoice.id).save(invoice), StaleError);
});
