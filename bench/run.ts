/**
 * Prints measurements as Markdown tables. Run it on a quiet Linux machine.
 *
 *   npm run bench -- latency [FAMILY...]   time and peak memory, at the usual size and at ten times that
 *   npm run bench -- throughput            requests a second, with one worker and with two
 *   npm run bench -- device [FAMILY...]    WebGPU dispatches and read-backs, at two sizes
 *   npm run bench -- quality FOLDER        PSNR before and after, on the folder's clean pictures under each damage
 *   npm run bench -- soak [embedded|redis] jobs through kills, restarts and outages; fails if one is lost or doubled
 */
import { cpus, totalmem } from "node:os";
import { nativeEnvironment } from "../src/runtime.js";
import type { Part, Row } from "./types.ts";

const PARTS: Record<string, () => Promise<Part>> = {
  latency: () => import("./latency.ts"),
  throughput: () => import("./throughput.ts"),
  device: () => import("./device.ts"),
  soak: () => import("./soak.ts"),
  quality: () => import("./quality.ts"),
};
const NAMES = Object.keys(PARTS);
const [part, ...families] = Deno.args;
if (part !== undefined && !NAMES.includes(part)) {
  console.error(`The parts are ${NAMES.join(", ")}; received "${part}".`);
  Deno.exit(2);
}

for (const [name, value] of Object.entries(nativeEnvironment())) Deno.env.set(name, value);

const row = (cells: Row) => console.log(`| ${cells.join(" | ")} |`);

console.log(`${cpus()[0].model}, ${navigator.hardwareConcurrency} cores, ${Math.round(totalmem() / 2 ** 30)} GiB`);
for (const name of part ? [part] : NAMES.slice(0, -1)) {
  const { columns, measure } = await PARTS[name]();
  console.log(`\n## ${name}\n`);
  row(columns);
  row(columns.map(() => "---"));
  for await (const cells of measure((family) => families.length === 0 || families.includes(family), families)) {
    row(cells);
  }
}
