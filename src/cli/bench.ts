/** `patchcube bench`: the same jobs on each backend, so that the owner of a GPU can see what it gains. */
import { Buffer } from "node:buffer";
import type { NdArray } from "../../engine/arrays.ts";
import { Random } from "../../engine/linalg/random.ts";
import { type Config, SettingError } from "../config.ts";
import { removeIfPresent } from "../files.ts";
import { encodeNpy } from "../formats/npy.ts";
import { newJobId } from "../jobs/job.ts";
import { jobOf, planJob } from "../jobs/plan.ts";
import { hasHardwareGpu } from "../jobs/pool/child.ts";
import { Runner } from "../jobs/runner.ts";
import { uploadPath, Workspace } from "../jobs/workspace.ts";
import { createLog } from "../log.ts";
import type { Parameters } from "../methods/choose.ts";
import type { Task } from "../methods/method.ts";

interface Case {
  task: Task;
  parameters: Parameters;
}

const FIXED_WORK = { max_iterations: "30", tolerance: "0", format: "npz" };
const CASES: Case[] = [
  { task: "denoise", parameters: { method: "auto", sigma: "20" } },
  { task: "denoise", parameters: { method: "ksvd", sigma: "20" } },
  { task: "denoise", parameters: { method: "tgv", sigma: "20" } },
  { task: "super-resolve", parameters: { method: "auto" } },
  { task: "factorize", parameters: { method: "lp-rpca", ...FIXED_WORK } },
  { task: "factorize", parameters: { method: "nmf", rank: "8", ...FIXED_WORK } },
];

/** Waves under noise: a picture to the image methods, and a non-negative matrix of nearly low rank to the others. */
function waves(side: number): NdArray {
  const random = new Random(0);
  const data = new Float32Array(side * side).map((_, index) => {
    const x = index % side, y = Math.floor(index / side);
    return Math.abs(128 + 50 * Math.sin(x / 9) * Math.cos(y / 14) + 30 * Math.sin((x + y) / 3) + 20 * random.normal());
  });
  return { shape: [side, side], data };
}

/** `only` holds names such as "denoise/tgv", or whole tasks. */
export async function compareBackends(config: Config, side: number, only: string[]): Promise<void> {
  const nameOf = ({ task, parameters }: Case): string => `${task}/${parameters.method}`;
  const unknown = only.find((name) => !CASES.some((one) => name === one.task || name === nameOf(one)));
  if (unknown) throw new SettingError(`There is no case "${unknown}". The cases are: ${CASES.map(nameOf).join(", ")}.`);
  const cases = CASES.filter((one) => only.length === 0 || only.includes(one.task) || only.includes(nameOf(one)));
  const folder = await Deno.makeTempDir({ prefix: "patchcube-" }), input = Buffer.concat(encodeNpy(waves(side)));
  try {
    if (!await hasHardwareGpu()) console.error("No hardware GPU was found: webgpu runs on a software adapter, if any.");
    const workspace = new Workspace(folder, folder);
    const wasm = await timeCases({ ...config, backend: "wasm" }, workspace, cases, input);
    const webgpu = await timeCases({ ...config, backend: "webgpu" }, workspace, cases, input).catch((error) => {
      if (!(error instanceof SettingError)) throw error;
      console.error(error.message);
      return [];
    });
    const line = ([name, ...cells]: string[]): void =>
      console.log(name.padEnd(22) + cells.map((cell) => cell.padStart(12)).join(""));
    line([`${side}×${side}`, "wasm, s", "webgpu, s", "speed-up"]);
    for (const [index, one] of cases.entries()) {
      const gain = index in webgpu ? [webgpu[index].toFixed(3), (wasm[index] / webgpu[index]).toFixed(2)] : ["-", "-"];
      line([nameOf(one), wasm[index].toFixed(3), ...gain]);
    }
  } finally {
    await removeIfPresent(folder);
  }
}

/** Each case runs twice and the second run counts, since the first compiles shaders and loads weights. */
async function timeCases(config: Config, workspace: Workspace, cases: Case[], input: Uint8Array): Promise<number[]> {
  const runner = new Runner({ ...config, workers: Math.max(config.workers, 1) }, workspace, createLog("silent"));
  const time = async (one: Case): Promise<number> => {
    const id = newJobId(), upload = { field: "data", name: "waves", path: uploadPath(0), bytes: input.length };
    const plan = await planJob({ ...one, fields: [upload.field] }, workspace.models);
    await workspace.create(id);
    await Deno.writeFile(workspace.pathOf(id, upload.path), input);
    const started = performance.now();
    const ending = await runner.run(jobOf(plan, { id, uploads: [upload], detached: false }));
    if (ending.state === "failed") throw new Error(`${plan.method} on ${config.backend}: ${ending.problem.detail}`);
    return (performance.now() - started) / 1000;
  };
  try {
    await runner.pool.ready;
    const seconds = [];
    for (const one of cases) seconds.push(await time(one).then(() => time(one)));
    return seconds;
  } finally {
    await runner.pool.close();
  }
}
