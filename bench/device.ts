/**
 * What each method asks of a GPU, for its example and for four times the pixels or rows. The run fails if either count
 * grows. Where the two sizes stop after different numbers of iterations, both are run again for the smaller number.
 */
import { startEngine } from "../engine/backend/start.ts";
import { Refusal } from "../engine/refusal.ts";
import { FAMILIES, titleOf } from "../test/support/examples.js";
import { prepare, runJob } from "../test/support/requests.js";
import { trafficOf } from "../test/support/traffic.js";
import type { Asked, IsWanted, Rows } from "./types.ts";

const SCALES = [1, 4];

export const columns = [
  "request",
  "dispatches",
  "dispatches ×4",
  "read-backs",
  "read-backs ×4",
  "iterations",
  "verdict",
];

interface Counts {
  dispatches: number;
  readBacks: number;
  iterations?: number;
  /** Of the input. */
  bytes: number;
}

async function count(asked: Asked, scale: number): Promise<Counts> {
  await startEngine({ backend: "wasm" }); // for the model that it needs
  const job = await prepare(asked, scale);
  await startEngine({ backend: "webgpu" });
  const { result: { report }, ...traffic } = await trafficOf(() => runJob(job));
  return { ...traffic, iterations: report.iterations, bytes: job.uploads.reduce((sum, { bytes }) => sum + bytes, 0) };
}

async function atBothSizes(asked: Asked): Promise<Counts[]> {
  return [await count(asked, SCALES[0]), await count(asked, SCALES[1])];
}

async function atEqualIterations(asked: Asked): Promise<Counts[]> {
  const counts = await atBothSizes(asked), [small, large] = counts.map(({ iterations }) => iterations);
  if (small === large || small === undefined || large === undefined) return counts;
  const options = { ...asked.options, max_iterations: Math.min(small, large) };
  return await atBothSizes({ ...asked, options }).catch((error) => {
    if (error instanceof Refusal && error.kind === "option") return counts; // it takes no such option
    throw error;
  });
}

/** Any verdict but "level" fails the run. */
export function verdictOn(small: Counts, large: Counts): string {
  if (small.dispatches + large.dispatches === 0) return "level";
  if (large.bytes <= small.bytes) return "the input did not grow";
  const changes = [large.dispatches - small.dispatches, large.readBacks - small.readBacks];
  if (small.iterations !== large.iterations && changes.some((change) => change !== 0)) return "iterations differ";
  return changes.some((change) => change > 0) ? "grew" : "level";
}

export async function* measure(isWanted: IsWanted): Rows {
  const failures: string[] = [];
  for (const [family, { examples = [] }] of Object.entries<{ examples?: Asked[] }>(FAMILIES)) {
    const trainings = examples.flatMap(({ model }): Asked[] => model ? [{ ...model, task: "train" }] : []);
    const distinct = new Map([...examples, ...trainings].map((asked) => [titleOf(asked), asked]));
    for (const [title, asked] of isWanted(family) ? distinct : []) {
      const [small, large] = await atEqualIterations(asked), verdict = verdictOn(small, large);
      const iterations = [...new Set([small.iterations, large.iterations])].join(", ");
      if (verdict !== "level") failures.push(`${title}: ${verdict}`);
      yield [title, small.dispatches, large.dispatches, small.readBacks, large.readBacks, iterations, verdict];
    }
  }
  if (failures.length === 0) return;
  console.error(`\nThese counts grew with the input, or could not be compared:\n${failures.join("\n")}`);
  Deno.exitCode = 1;
}
