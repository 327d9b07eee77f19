// Decodes each line of its input, and writes it encoded again.

import { createInterface } from "node:readline";

const { decode, encode } = await import(process.env.CLIENT);

for await (const line of createInterface({ input: process.stdin })) {
  console.log(encode(decode(line, { jsonFields: ["traits"] })));
}
