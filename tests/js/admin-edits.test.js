// Edits and deletes in each of ra-core's mutation modes. Run by tests/web/client/test_libraries.py.

import assert from "node:assert/strict";
import { test } from "node:test";

import { api, h, mount, ra } from "./admin.js";

const [deliveries, recipes] = [api.from("delivery"), api.from("recipe")];

/**
 * One record as a page shows it, in a list or by itself. `edit` and `remove` do what its buttons do,
 * and give a function that lets the time for undoing run out and gives the status of the write.
 */
async function shown(t, id, { mutationMode, listed, resource = "delivery", meta }) {
  const until = mount(t, () => ({
    record: listed
      ? ra.useGetList(resource, { filter: { id }, meta }).data?.[0]
      : ra.useGetOne(resource, { id, meta }).data,
    // Each button has a hook of its own.
    updates: [ra.useUpdate()[0], ra.useUpdate()[0], ra.useUpdate()[0]],
    remove: ra.useDelete()[0],
    takeUndoable: ra.useTakeUndoableMutation(),
  }));
  let page = await until(({ record }) => record);
  let edits = 0;
  async function start(mutate, data) {
    const { record: previousData, takeUndoable } = page;
    const status = new Promise((resolve) => {
      const onSettled = (_, error) => resolve(error ? (error.status ?? error) : "saved");
      mutate(resource, { id, data, previousData }, { mutationMode, onSettled });
    });
    if (mutationMode === "pessimistic" && (await status) !== "saved") return () => status;
    const isQueued = (now) => mutationMode !== "undoable" || now.takeUndoable !== takeUndoable;
    page = await until((now) => isQueued(now) && (!data || now.record !== previousData));
    return async () => {
      if (mutationMode !== "undoable") return status;
      const take = page.takeUndoable;
      take()({ isUndo: false });
      page = await until((now) => now.takeUndoable !== take);
      return status;
    };
  }
  return {
    edit: (changes) => start(page.updates[edits++], { ...page.record, ...changes }),
    remove: () => start(page.remove),
  };
}

for (const mutationMode of ["undoable", "optimistic", "pessimistic"]) {
  for (const listed of [true, false]) {
    const how = { mutationMode, listed };
    const name = `${mutationMode}, ${listed ? "in a list" : "on its own page"}`;

    test(`${name}: somebody else's value is not overwritten or deleted`, async (t) => {
      const { id } = await deliveries.save({ page: 1 });
      const pages = [await shown(t, id, how), await shown(t, id, how), await shown(t, id, how)];
      await deliveries.at(id).save({ page: 2 });
      assert.equal(await (await pages[0].edit({ page: 3 }))(), 412);
      assert.equal(await (await pages[1].remove())(), 412);
      assert.equal(await (await pages[2].edit({ packed_in: "crate" }))(), "saved");
      const { page, packed_in } = await deliveries.at(id).get();
      assert.deepEqual([page, packed_in], [2, "crate"]);
    });

    test(`${name}: one's own edits in a row are no conflict`, async (t) => {
      const { id } = await deliveries.save({ page: 1 });
      const page = await shown(t, id, how);
      // Inputs give text, which the gateway stores in another spelling.
      const edits = [];
      for (const n of "234") edits.push(await page.edit({ page: n, due: `2031-01-0${n}T09:00` }));
      for (const confirm of edits) assert.equal(await confirm(), "saved");
      const { page: last, due } = await deliveries.at(id).get();
      assert.deepEqual([last, due], [4, "2031-01-04T09:00:00"]);
    });

    test(`${name}: nor is a delete after an edit that changed more than it sent`, async (t) => {
      const { id } = await deliveries.save({ page: 1 });
      const page = await shown(t, id, how);
      const writes = [await page.edit({ page: 2 }), await page.remove()];
      for (const confirm of writes) assert.equal(await confirm(), "saved");
      await assert.rejects(deliveries.at(id).get(), { status: 404 });
    });
  }
}

test("somebody's change between two edits of one's own is kept", async (t) => {
  const { id } = await deliveries.save({ page: 1 });
  const page = await shown(t, id, { mutationMode: "undoable" });
  const [first, second] = [await page.edit({ page: "2" }), await page.edit({ page: "3" })];
  assert.equal(await first(), "saved");
  await deliveries.at(id).save({ page: 9 });
  assert.equal(await second(), 412);
  assert.equal((await deliveries.at(id).get()).page, 9);
});

test("related rows, JSON and deferred fields are guarded without the meta that read them", async (t) => {
  const provider = await mount(t, ra.useDataProvider)(Boolean);
  const meta = { select: ["*", "story"], include: { steps: true, cook: { mentor: true } } };
  const stir = { id: 1, text: "Stir" };
  for (const [theirs, mine] of [
    [{ story: "Theirs" }, () => ({ story: "Mine" })],
    [{ meta: { heat: 1, more: 2 } }, () => ({ meta: { heat: 3 } })],
    [{ steps: [stir, { id: 2, text: "Rest" }] }, () => ({ steps: [] })],
    [{ steps: [{ id: 1, text: "Beat" }] }, ({ steps }) => ({ steps: [{ ...steps[0], text: "Whip" }] })],
    [{ cook: { id: 2, mentor: { id: 1, name: "Ada K." } } }, ({ cook }) => ({ cook: { ...cook, name: "Bob" } })],
  ]) {
    const { id } = await recipes.save({ title: "Flan", cook_id: 2, meta: { heat: 1 }, steps: [stir] });
    const listed = async () => (await provider.getList("recipe", { filter: { id }, meta })).data[0];
    const edit = (record) => provider.update("recipe", { id, data: mine(record), previousData: record });
    const before = await listed();
    await recipes.at(id).save(theirs);
    await assert.rejects(edit(before), { name: "StaleError", message: RegExp(Object.keys(mine(before))[0]) });
    await edit(await listed());
    await recipes.at(id).delete();
  }
  await api.from("cook").updateMany([{ id: 1, name: "Ada" }, { id: 2, name: "Bo" }]);
});

test("a write that slips in after the check is not overwritten either", async () => {
  const { Client, reactAdminProvider } = await import(process.env.CLIENT);
  const previousData = await deliveries.save({ page: 1 });
  const { id } = previousData;
  let theirs;
  async function overtaken(url, request) {
    if (theirs && request.method === "POST") await deliveries.at(id).save(theirs).then(() => (theirs = null));
    return fetch(url, request);
  }
  const provider = reactAdminProvider(new Client(api.url, { token: process.env.TOKEN, fetch: overtaken }));
  const edit = (data) => provider.update("delivery", { id, data, previousData });
  theirs = { page: 2 };
  await assert.rejects(edit({ page: 3 }), { status: 412 });
  theirs = { page: 4 };
  assert.equal((await edit({ packed_in: "crate" })).data.page, 4);
  // Neither of these loses anything.
  assert.equal((await edit({ page: 4 })).data.page, 4);
  assert.equal((await edit({ page: { _add: 1 } })).data.page, 5);
});

test("data that is older than its previousData is held to its own ETag", async (t) => {
  const provider = await mount(t, ra.useDataProvider)(Boolean);
  const { id } = await deliveries.save({ page: 1 });
  const { data } = await provider.getOne("delivery", { id });
  await deliveries.at(id).save({ page: 2 });
  for (const previousData of [(await provider.getOne("delivery", { id })).data, undefined]) {
    await assert.rejects(provider.update("delivery", { id, data, previousData }), { status: 412 });
  }
});

test("a form holds a record with a very large number, and leaves it as it is", async (t) => {
  const barcode = 2n ** 60n + 1n;
  const { id } = await deliveries.save({ barcode });
  let onSettled;
  const settled = new Promise((resolve) => (onSettled = resolve));
  const options = { resource: "delivery", id, mutationMode: "optimistic", mutationOptions: { onSettled } };
  const form = (child) => h(ra.EditBase, options, h(ra.Form, {}, child));
  const { record, save } = await mount(t, ra.useEditContext, form)((edit) => edit.record);
  await save({ ...record, page: 2 });
  await settled;
  const stored = await deliveries.at(id).get();
  assert.deepEqual([stored.page, stored.barcode], [2, barcode]);
});
