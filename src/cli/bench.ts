/** `patchcube bench`: the same jobs on each backend, so that the owner of a GPU can check it and see what it gains. */
import { Buffer } from "node:buffer";
import type { NdArray } from "../../engine/arrays.ts";
import { Random } from "../../engine/linalg/random.ts";
import { type Config, SettingError } from "../config.ts";
import { removeIfPresent } from "../files.ts";
import { DEFAULT_LIMITS } from "../formats/limits.ts";
import { encodeNpy, NpyFile } from "../formats/npy.ts";
import { sniff } from "../formats/sniff.ts";
import { fileSource } from "../formats/source.ts";
import { listZip } from "../formats/zip.ts";
import { newJobId } from "../jobs/job.ts";
import { jobOf, planJob } from "../jobs/plan.ts";
import { Runner } from "../jobs/runner.ts";
import { uploadPath, Workspace } from "../jobs/workspace.ts";
import { createLog } from "../log.ts";
import type { Parameters } from "../methods/choose.ts";
import type { SideInput, Task } from "../methods/method.ts";
import { Failure } from "./compute.ts";

interface Case {
  task: Task;
  parameters: Parameters;
  input?: (side: number) => NdArray;
  sideInput?: SideInput;
}

/** A case's time and the values of its answer, or why it has none. */
type Run = { seconds: number; values: Float32Array } | { failure: string };

/** The largest difference between the backends that passes, relative to the answer's norm. */
const TOLERANCE = 0.01;

const FIXED_WORK = { max_iterations: "30", tolerance: "0", format: "npz" };
const CASES: Case[] = [
  { task: "denoise", parameters: { method: "auto", sigma: "20" } },
  { task: "denoise", parameters: { method: "ksvd", sigma: "20" } },
  { task: "denoise", parameters: { method: "tgv", sigma: "20" } },
  { task: "super-resolve", parameters: { method: "auto" } },
  { task: "deblur", parameters: { method: "auto" }, sideInput: "kernel" },
  { task: "inpaint", parameters: { method: "auto" }, sideInput: "mask" },
  // The backends widen its subspace at different iterations, so only their converged answers can be compared.
  { task: "factorize", parameters: { method: "lp-rpca", format: "npz" }, input: lowRankWithSpikes },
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

function lowRankWithSpikes(side: number): NdArray {
  const random = new Random(0);
  const data = new Float32Array(side * side).map((_, index) =>
    Math.sin(index % side - 2 * Math.floor(index / side)) + (random.normal() > 1.6 ? 5 : 0)
  );
  return { shape: [side, side], data };
}

function sideInputFor(field: string, side: number): NdArray {
  if (field === "kernel") return { shape: [3, 3], data: Float32Array.of(1, 2, 1, 2, 4, 2, 1, 2, 1) };
  return { shape: [side, side], data: new Float32Array(side * side).map((_, index) => index % 11 === 0 ? 255 : 0) };
}

/** `only` holds names such as "denoise/tgv", or whole tasks. */
export async function compareBackends(config: Config, side: number, only: string[]): Promise<void> {
  const nameOf = ({ task, parameters }: Case): string => `${task}/${parameters.method}`;
  const unknown = only.find((name) => !CASES.some((one) => name === one.task || name === nameOf(one)));
  if (unknown) throw new SettingError(`There is no case "${unknown}". The cases are: ${CASES.map(nameOf).join(", ")}.`);
  const cases = CASES.filter((one) => only.length === 0 || only.includes(one.task) || only.includes(nameOf(one)));
  const folder = await Deno.makeTempDir({ prefix: "patchcube-" });
  try {
    const workspace = new Workspace(folder, folder);
    const wasm = await runCases({ ...config, backend: "wasm" }, workspace, cases, side);
    const webgpu = await runCases({ ...config, backend: "webgpu" }, workspace, cases, side).catch((error): Run[] => {
      if (!(error instanceof SettingError)) throw error;
      console.error(error.message);
      return [];
    });
    const rows = cases.map((one, index) => ({ name: nameOf(one), ...compareRuns(wasm[index], webgpu[index]) }));
    console.log(`${await describeAdapter()}; CPU processes: ${Math.max(config.workers, 1)}; ${Deno.build.target}\n`);
    printTable([
      [`${side}×${side}`, "wasm, s", "webgpu, s", "speed-up", "difference", "answer"],
      ...rows.map(({ name, cells }) => [name, ...cells]),
    ]);
    const failed = rows.filter(({ passes }) => !passes).map(({ name }) => name);
    if (failed.length > 0) {
      throw new Failure({ status: 500, detail: `These cases did not pass: ${failed.join(", ")}.` });
    }
  } finally {
    await removeIfPresent(folder);
  }
}

export function compareRuns(wasm: Run, webgpu?: Run): { cells: string[]; passes: boolean } {
  const times = [wasm, webgpu].map((run) => run && "seconds" in run ? run.seconds.toFixed(3) : "-");
  const unmeasured = (why: string): string[] => [...times, "-", "-", why];
  if ("failure" in wasm) return { cells: unmeasured(`FAILED on wasm: ${wasm.failure}`), passes: false };
  if (!webgpu) return { cells: unmeasured("not checked"), passes: true };
  if ("failure" in webgpu) return { cells: unmeasured(`FAILED: ${webgpu.failure}`), passes: false };
  const error = wasm.values.reduce((sum, value, index) => sum + (value - webgpu.values[index]) ** 2, 0);
  const difference = Math.sqrt(error / wasm.values.reduce((sum, value) => sum + value ** 2, 0));
  const passes = wasm.values.length === webgpu.values.length && difference <= TOLERANCE;
  const speedUp = (wasm.seconds / webgpu.seconds).toFixed(2);
  return { cells: [...times, speedUp, difference.toExponential(1), passes ? "agrees" : "DIFFERS"], passes };
}

async function describeAdapter(): Promise<string> {
  const info = (await navigator.gpu?.requestAdapter({ powerPreference: "high-performance" }))?.info;
  if (!info) return "No WebGPU adapter";
  return info.description + (info.isFallbackAdapter ? ", a software adapter whose speed says nothing of a GPU's" : "");
}

/** In Markdown, so that it can be pasted into a report. */
function printTable([head, ...body]: string[][]): void {
  const widths = head.map((_, column) => Math.max(...[head, ...body].map((row) => row[column].length)));
  for (const row of [head, widths.map((width) => "-".repeat(width)), ...body]) {
    console.log(`| ${row.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`);
  }
}

/** All the values of an `.npy` or `.npz` file. */
async function readValues(path: string): Promise<Float32Array> {
  const source = fileSource("answer", path);
  const reading = { limits: { ...DEFAULT_LIMITS, pixels: Infinity }, warn: () => {}, options: {} };
  const members = sniff(source) === "zip" ? await listZip(source, reading) : [{ name: ".npy", open: () => source }];
  const arrays = await Promise.all(
    members.filter(({ name }) => name.endsWith(".npy")).map(async (member) => {
      const file = new NpyFile(await member.open());
      return file.readRun(0, file.shape.reduce((count, length) => count * length, 1));
    }),
  );
  return new Float32Array(await new Blob(arrays as Float32Array<ArrayBuffer>[]).arrayBuffer());
}

/** Each case runs twice and the second run counts, since the first compiles shaders and loads weights. */
async function runCases(config: Config, workspace: Workspace, cases: Case[], side: number): Promise<Run[]> {
  const runner = new Runner({ ...config, workers: Math.max(config.workers, 1) }, workspace, createLog("silent"));
  const run = async ({ task, parameters, input = waves, sideInput }: Case): Promise<Run> => {
    const id = newJobId(), fields = sideInput ? ["data", sideInput] : ["data"];
    const plan = await planJob({ task, parameters, fields }, workspace.models);
    await workspace.create(id);
    const uploads = fields.map((field, index) => {
      const bytes = Buffer.concat(encodeNpy(field === "data" ? input(side) : sideInputFor(field, side)));
      Deno.writeFileSync(workspace.pathOf(id, uploadPath(index)), bytes);
      return { field, name: field, path: uploadPath(index), bytes: bytes.length };
    });
    const started = performance.now();
    const ending = await runner.run(jobOf(plan, { id, uploads, detached: false }));
    const seconds = (performance.now() - started) / 1000;
    if (ending.state !== "succeeded") {
      return { failure: ending.state === "failed" ? ending.problem.detail : "cancelled" };
    }
    if (ending.reply.report?.backend !== config.backend) return { failure: `it did not run on ${config.backend}` };
    return { seconds, values: await readValues(workspace.pathOf(id, ending.reply.path)) };
  };
  try {
    await runner.pool.ready;
    const runs = [];
    for (const one of cases) runs.push(await run(one).then((first) => "failure" in first ? first : run(one)));
    return runs;
  } finally {
    await runner.pool.close();
  }
}
