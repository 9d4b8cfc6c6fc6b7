/** One job without a server: the same plan and the same compute processes, with files in place of HTTP. */
import { dirname } from "node:path";
import process from "node:process";
import { SingleBar } from "cli-progress";
import { Refusal } from "../../engine/refusal.ts";
import type { Config } from "../config.ts";
import { exists, removeIfPresent } from "../files.ts";
import { type Ending, type Job, newJobId, type Reply, type Upload } from "../jobs/job.ts";
import { jobOf, type Order, type Plan, planJob } from "../jobs/plan.ts";
import type { Problem } from "../jobs/problem.ts";
import { Runner } from "../jobs/runner.ts";
import { uploadPath, Workspace } from "../jobs/workspace.ts";
import { createLog } from "../log.ts";
import { untilAskedToStop } from "./signals.ts";
import { uploadsOf } from "./sources.ts";

export interface Invocation extends Omit<Order, "fields"> {
  /** A field, and the file, folder or `-` for it. */
  sources: [string, string][];
  output: string;
  report?: string;
}

/** A job that ended without a result. */
export class Failure extends Error {
  constructor(readonly problem: Problem) {
    super(problem.detail);
  }
}

export async function compute(config: Config, invocation: Invocation): Promise<void> {
  const { sources, output, report } = invocation;
  await withWorkspace(config, async (workspace, id) => {
    const plan = await planOf(config, workspace, invocation);
    await checkOutputs(output, report);
    checkTerminal(invocation);
    await workspace.create(id);
    const uploads = await uploadsFor(sources, workspace, id);
    if (plan.target !== undefined) await Deno.mkdir(config.dataDirectory, { recursive: true });
    const job = jobOf(plan, { id, uploads, detached: false });
    const reply = replyOf(await withRunner(config, workspace, plan, uploads, 1, (run) => run(job)));
    await deliver(await Deno.open(workspace.pathOf(id, reply.path)), output, reply.contentType === "application/json");
    await writeReport(report, reply.report ?? {});
  });
}

/** `use` gets a temporary workspace, and the id of a job in it. */
export async function withWorkspace(
  config: Config,
  use: (workspace: Workspace, id: string) => Promise<void>,
): Promise<void> {
  const workspace = new Workspace(config.dataDirectory, await Deno.makeTempDir({ prefix: "patchcube-" }));
  const id = newJobId();
  try {
    await use(workspace, id);
  } finally {
    await workspace.remove(id);
    await removeIfPresent(workspace.jobsDirectory);
  }
}

export function planOf({ allowedOrigins }: Config, { models }: Workspace, invocation: Invocation): Promise<Plan> {
  return planJob({ ...invocation, fields: invocation.sources.map(([field]) => field) }, models, allowedOrigins);
}

export async function uploadsFor(sources: Invocation["sources"], workspace: Workspace, id: string): Promise<Upload[]> {
  const uploads: Upload[] = [];
  for (const [index, [field, source]] of sources.entries()) {
    uploads.push(...await uploadsOf(field, source, workspace.pathOf(id, uploadPath(index))));
  }
  return uploads;
}

/** Before the work, so that none is lost. */
export async function checkOutputs(...paths: (string | undefined)[]): Promise<void> {
  for (const path of paths) {
    if (path === undefined || path === "-") continue;
    if (!await exists(dirname(path))) {
      throw new Refusal("missing", `There is no folder "${dirname(path)}" to write in.`);
    }
    if (await exists(path) && (await Deno.stat(path)).isDirectory) {
      throw new Refusal("option", `"${path}" is a folder. Name a file.`);
    }
  }
}

function checkTerminal({ task, parameters, output }: Invocation): void {
  const answersText =
    ["factorize", "impute", "train", "transform", "predict", "recommend", "classify", "update"].includes(task) &&
    (parameters.format ?? "json") === "json";
  if (output === "-" && !answersText && !parameters.destination && Deno.stdout.isTerminal()) {
    throw new Refusal("option", "The result is not text: name a file with --output, or redirect it.");
  }
}

/** `use` runs `count` jobs that read among `uploads`, under one progress bar. */
export async function withRunner<Result>(
  config: Config,
  workspace: Workspace,
  { method, task }: Plan,
  uploads: Upload[],
  count: number,
  use: (run: (job: Job) => Promise<Ending>, stopped: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const alsoReads = [...new Set(uploads.map(({ path }) => dirname(path)))];
  const settings = { ...config, workers: Math.max(config.workers, 1) };
  const runner = new Runner(settings, workspace, createLog("silent"), { warm: 1, alsoReads });
  const stop = new AbortController();
  untilAskedToStop().then(() => stop.abort());
  // It draws only on a terminal.
  const bar = new SingleBar({
    format: `${method ?? task} [{bar}] {percentage}%  {duration_formatted}`,
    stream: process.stderr,
    clearOnComplete: true,
    linewrap: true,
  });
  bar.start(count, 0);
  const run = async (job: Job): Promise<Ending> => {
    let shown = 0;
    const show = (progress: number): void => {
      bar.increment(progress - shown);
      shown = progress;
    };
    const ending = await runner.run(job, { signal: stop.signal, onChange: (_state, progress) => show(progress) });
    show(1);
    return ending;
  };
  try {
    await runner.pool.ready;
    return await use(run, stop.signal);
  } finally {
    bar.stop();
    await runner.pool.close();
  }
}

/** Prints the reply's warnings, each after `prefix`. */
export function replyOf(ending: Ending, prefix = ""): Reply {
  if (ending.state !== "succeeded") {
    throw new Failure(ending.state === "failed" ? ending.problem : { status: 409, detail: "Stopped." });
  }
  const warnings = (ending.reply.report?.warnings ?? []) as string[];
  for (const warning of warnings) console.error(`patchcube: warning: ${prefix}${warning}`);
  return ending.reply;
}

export async function writeReport(path: string | undefined, report: unknown): Promise<void> {
  if (path === "-") console.log(JSON.stringify(report));
  else if (path) await Deno.writeTextFile(path, `${JSON.stringify(report)}\n`);
}

export async function deliver(file: Deno.FsFile, output: string, isText = false): Promise<void> {
  if (output !== "-") return await Deno.writeFile(output, file.readable);
  await file.readable.pipeTo(Deno.stdout.writable, { preventClose: true });
  if (isText && Deno.stdout.isTerminal()) console.log();
}
