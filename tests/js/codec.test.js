// The encoder and decoder by themselves. Run by tests/web/frontend/test_client.py.

import assert from "node:assert/strict";
import { test } from "node:test";

const { decode, encode, ExactNumber, parse, stringify } = await import(process.env.CLIENT);

test("references may point forward and form cycles", () => {
  const { items } = decode('{"items":[{"mate":{"_ref":2},"_id":1},{"mate":{"_ref":1},"_id":2}]}');
  assert.equal(items[0].mate, items[1]);
  assert.equal(items[1].mate, items[0]);
  assert.deepEqual(Object.keys(items[0]), ["mate"]);
});

test("a broken reference is refused", () => {
  assert.throws(() => decode('{"items":[{"_ref":9}]}'), /No row has the _id 9/);
  assert.throws(() => decode('[{"_id":1},{"_id":1}]'), /Two rows/);
});

test("a tree is plain JSON, a cycle is labelled, and the input is not touched", () => {
  assert.equal(encode({ plants: [{ name: "p" }] }), '{"plants":[{"name":"p"}]}');
  const bed = { name: "b", plants: [{ name: "p" }] };
  bed.plants[0].bed = bed;
  assert.equal(
    encode({ bed }),
    '{"bed":{"name":"b","plants":[{"name":"p","bed":{"_ref":1},"_id":2}],"_id":1}}',
  );
  assert.deepEqual(Object.keys(bed), ["name", "plants"]);
});

test("a number is a BigInt or an ExactNumber only where a double would round it", () => {
  const values = parse(
    '[9007199254740991,9007199254740993,-9007199254740993,0.1,4.50,1e21,0.30000000000000004,' +
      '0.10000000000000000001,1e400,1e-400,"12345678901234567890"]',
  );
  const exact = ["0.10000000000000000001", "1e400", "1e-400"].map((text) => new ExactNumber(text));
  assert.deepEqual(values, [
    ...[9007199254740991, 9007199254740993n, -9007199254740993n, 0.1, 4.5, 1e21, 0.1 + 0.2],
    ...exact,
    "12345678901234567890",
  ]);
  assert.deepEqual(parse(stringify(values)), values);
  assert.equal(parse("12345678901234567890"), 12345678901234567890n);
  assert.throws(() => exact[0] * 2, /would round/);
  assert.throws(() => new ExactNumber('1,"admin":true'), SyntaxError);
  assert.throws(() => parse("{12345678901234567890:1}"), SyntaxError);
});

test("values that JSON.stringify would lose are written", () => {
  const row = { at: new Date(0), odd: NaN, photo: Buffer.from([255, 0]), tags: new Set(["a"]) };
  assert.equal(
    encode({ ...row, absent: undefined }),
    '{"at":"1970-01-01T00:00:00.000Z","odd":"NaN","photo":"/wA=","tags":["a"]}',
  );
  assert.throws(() => encode({ at: new Date("soon") }), RangeError);
});

test("a Date keeps its microseconds until it is changed", () => {
  const row = decode('{"at":"2024-03-04T12:30:00.123456","day":"2024-03-04","_id":1}', { dates: true });
  assert.equal(row.at.toISOString(), "2024-03-04T12:30:00.123Z");
  assert.equal(encode(row), '{"at":"2024-03-04T12:30:00.123456","day":"2024-03-04"}');
  row.at.setUTCFullYear(2025);
  assert.match(encode(row), /2025-03-04T12:30:00.123Z/);
});

test("JSON columns are left alone", () => {
  const plain = '{"doc":{"_id":"x","in":[{"_ref":1}]},"lost":{"_ref":7}';
  assert.equal(encode(decode(`${plain},"_id":1}`)), `${plain}}`);

  const options = { jsonFields: ["doc"] };
  assert.deepEqual(decode('{"doc":{"_ref":1},"_id":1}', options), { doc: { _ref: 1 } });
  const doc = { a: 1 };
  assert.equal(encode([{ doc }, { doc }], options), '[{"doc":{"a":1}},{"doc":{"a":1}}]');
  doc.self = doc;
  assert.throws(() => encode({ doc }, options), /cycle/);
});

test("__proto__ is a key like any other", () => {
  const text = '{"__proto__":{"__proto__":{"_ref":1},"big":{"__proto__":12345678901234567890},"_id":2},"_id":1}';
  const row = decode(text);
  const own = (object) => Object.getOwnPropertyDescriptor(object, "__proto__").value;
  assert.equal(Object.getPrototypeOf(row), Object.prototype);
  assert.equal(own(own(row)), row);
  assert.equal(own(own(row).big), 12345678901234567890n);
  assert.equal(encode(row), text);
});

test("a chain of 30,000 rows overflows no stack", () => {
  const depth = 30_000;
  const opening = '{"n":12345678901234567890,"next":'.repeat(depth);
  const labels = Array.from({ length: depth }, (_, index) => `,"_id":${depth - index}}`).join("");
  const first = decode(`${opening}{"_ref":1}${labels}`);
  assert.equal(encode(first), `${opening}{"_ref":1}${labels}`);
});

test("what encode writes, decode reads", () => {
  const shared = { name: "shared" };
  const graph = { name: "root", left: { below: [shared] }, right: { below: [shared] } };
  const copy = decode(encode(graph));
  assert.deepEqual(copy, graph);
  assert.equal(copy.left.below[0], copy.right.below[0]);

  graph.left.below.push({ above: graph }, { middle: { above: graph } });
  const cyclic = decode(encode(graph));
  assert.deepEqual(cyclic, graph);
});
