// Compiled, not run: against the served client.d.ts and the types made from /_openapi.json.

import type { components, paths } from "./api.js";
import { Client, type Decoded, PendingChange, ValidationError } from "./client.mjs";

type Plant = Decoded<components["schemas"]["plant"]>;
type Packet = components["schemas"]["Sachet_d_ete____new_"];
type PlantQuery = paths["/plant"]["get"]["parameters"]["query"];

const query: PlantQuery = { name_like: "qui", id_in: [1, 2], light: "sun", pageSize: 10 };
const lot = (packet: Packet): [string, number] => [packet["lot no."], packet.箱];
const plants = new Client("http://127.0.0.1", { token: async () => "…" }).from<Plant>("plant");

export async function tend() {
  const pear = await plants.at(2).get({ include: { bed: { plants: true } } });
  const neighbour: string | undefined = pear.bed?.plants?.[0].name;
  for await (const plant of plants.rows({ filter: query, order: ["name desc"] })) plant.name.trim();
  const several: Plant[] = await plants.save([{ name: "Fig", sown_at: new Date(), seeds: 1n }]);
  try {
    const saved = await plants.at(2).save(pear, { wait: false });
    return saved instanceof PendingChange ? saved.status : saved.name;
  } catch (error) {
    if (error instanceof ValidationError) return error.errors[0].pointer;
  }
  // @ts-expect-error a write-only column cannot be read
  pear.vault_code;
  // @ts-expect-error there is no such member of the enum
  pear.light = "moon";
  // @ts-expect-error a misspelt field
  await plants.save({ nmae: "Fig" });
  return [neighbour, several, lot];
}
