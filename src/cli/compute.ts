/** One job without a server: the same plan and the same compute processes, with files in place of HTTP. */
import { dirname } from "node:path";
import process from "node:process";
import { SingleBar } from "cli-progress";
import { Refusal } from "../../engine/refusal.ts";
import type { Config } from "../config.ts";
import { exists, removeIfPresent } from "../files.ts";
import { type Ending, type Job, newJobId, type Reply, type Upload } from "../jobs/job.ts";
import { jobOf, type Order, planJob } from "../jobs/plan.ts";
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
  const workspace = new Workspace(config.dataDirectory, await Deno.makeTempDir({ prefix: "patchcube-" }));
  const id = newJobId();
  try {
    const plan = await planJob(
      { ...invocation, fields: sources.map(([field]) => field) },
      workspace.models,
      config.allowedOrigins,
    );
    await checkOutputs(invocation);
    await workspace.create(id);
    const uploads: Upload[] = [];
    for (const [index, [field, source]] of sources.entries()) {
      uploads.push(...await uploadsOf(field, source, workspace.pathOf(id, uploadPath(index))));
    }
    if (plan.target !== undefined) await Deno.mkdir(config.dataDirectory, { recursive: true });
    const reply = replyOf(await run(config, workspace, jobOf(plan, { id, uploads, detached: false })));
    for (const warning of (reply.report?.warnings ?? []) as string[]) console.error(`patchcube: warning: ${warning}`);
    await deliver(await Deno.open(workspace.pathOf(id, reply.path)), output, reply.contentType === "application/json");
    if (report === "-") console.log(JSON.stringify(reply.report ?? {}));
    else if (report) await Deno.writeTextFile(report, `${JSON.stringify(reply.report ?? {})}\n`);
  } finally {
    await workspace.remove(id);
    await removeIfPresent(workspace.jobsDirectory);
  }
}

/** Before the work, so that none is lost. */
async function checkOutputs({ task, parameters, output, report = "-" }: Invocation): Promise<void> {
  for (const path of [output, report].filter((path) => path !== "-")) {
    if (!await exists(dirname(path))) {
      throw new Refusal("missing", `There is no folder "${dirname(path)}" to write in.`);
    }
    if (await exists(path) && (await Deno.stat(path)).isDirectory) {
      throw new Refusal("option", `"${path}" is a folder. Name a file: several images come as one zip or TIFF.`);
    }
  }
  const answersText =
    ["factorize", "impute", "train", "transform", "predict", "recommend", "classify", "update"].includes(task) &&
    (parameters.format ?? "json") === "json";
  if (output === "-" && !answersText && !parameters.destination && Deno.stdout.isTerminal()) {
    throw new Refusal("option", "The result is not text: name a file with --output, or redirect it.");
  }
}

async function run(config: Config, workspace: Workspace, job: Job): Promise<Ending> {
  const alsoReads = [...new Set(job.uploads.map(({ path }) => dirname(path)))];
  const settings = { ...config, workers: Math.max(config.workers, 1) };
  const runner = new Runner(settings, workspace, createLog("silent"), { warm: 1, alsoReads });
  const stop = new AbortController();
  untilAskedToStop().then(() => stop.abort());
  // It draws only on a terminal.
  const bar = new SingleBar({
    format: `${job.method ?? job.task} [{bar}] {percentage}%  {duration_formatted}`,
    stream: process.stderr,
    clearOnComplete: true,
    linewrap: true,
  });
  bar.start(1, 0);
  try {
    await runner.pool.ready;
    return await runner.run(job, { signal: stop.signal, onChange: (_state, progress) => bar.update(progress) });
  } finally {
    bar.stop();
    await runner.pool.close();
  }
}

function replyOf(ending: Ending): Reply {
  if (ending.state === "succeeded") return ending.reply;
  throw new Failure(ending.state === "failed" ? ending.problem : { status: 409, detail: "Stopped." });
}

export async function deliver(file: Deno.FsFile, output: string, isText = false): Promise<void> {
  if (output !== "-") return await Deno.writeFile(output, file.readable);
  await file.readable.pipeTo(Deno.stdout.writable, { preventClose: true });
  if (isText && Deno.stdout.isTerminal()) console.log();
}
