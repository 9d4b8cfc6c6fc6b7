/** A compute process: it starts the engine, and then runs one job or one piece of another's job at a time. */
import { startEngine } from "../../../engine/backend/start.ts";
import { withTensors } from "../../../engine/backend/tensors.ts";
import { deviceTraffic } from "../../../engine/backend/traffic.ts";
import type { Progress } from "../../../engine/progress.ts";
import { findPieceWork, runInThisProcess, useSpreader } from "../../../engine/spread.ts";
import { findFfmpeg } from "../../runtime.js";
import { collectGarbage } from "../garbage.ts";
import type { Job } from "../job.ts";
import { problemOf } from "../problem.ts";
import { Workspace } from "../workspace.ts";
import type { ComputeSettings, Helped } from "./messages.ts";
import { perform } from "./perform.ts";
import { pack, receive, send, unpack } from "./pipe.ts";
import { sharingSpreader } from "./spreader.ts";

const PROGRESS_INTERVAL_MS = 100;

const memory = (): number => Deno.memoryUsage().rss;

export async function runComputeProcess(): Promise<void> {
  console.log = console.info = console.debug = console.error; // standard output is the pipe
  // A terminal or a service manager signals every process at once. Only the pool decides when this one ends.
  for (const signal of Deno.build.os === "windows" ? ["SIGINT"] as const : ["SIGINT", "SIGTERM"] as const) {
    Deno.addSignalListener(signal, () => {});
  }
  const { message: first } = receive();
  if (first.type !== "start") throw new Error(`The first message was "${first.type}".`);
  try {
    const engine = { ...await startEngine(first.settings), ffmpeg: Boolean(findFfmpeg(Deno.env.toObject())) };
    if (engine.gpuError !== undefined) throw new Error(engine.gpuError); // the CPU has processes of its own
    send({ type: "ready", engine, memory: memory() });
  } catch (error) {
    send({ type: "unfit", reason: error instanceof Error ? error.message : String(error) });
    Deno.exit(1);
  }

  const spreader = sharingSpreader(first.settings.poolSize);
  let helping: { work: string; shared: unknown } | undefined;
  while (true) {
    const { message, payload } = receive();
    if (message.type === "job") {
      helping = undefined;
      useSpreader(spreader);
      await runJob(message.job, first.settings);
    } else if (message.type === "shared") {
      helping = { work: message.work, shared: unpack(payload) };
    } else if (message.type === "piece" && helping) {
      useSpreader(runInThisProcess);
      await help(helping.work, helping.shared, unpack(payload));
    }
    collectGarbage();
  }
}

async function runJob(job: Job, { dataDirectory, jobsDirectory, limits }: ComputeSettings): Promise<void> {
  const surroundings = { workspace: new Workspace(dataDirectory, jobsDirectory), limits, progress: progressSender() };
  try {
    const reply = await withTensors(() => perform(job, surroundings));
    send({ type: "ended", ending: { state: "succeeded", reply }, memory: memory() });
  } catch (error) {
    const stack = error instanceof Error ? error.stack : undefined;
    send({ type: "ended", ending: { state: "failed", problem: problemOf(error) }, memory: memory(), stack });
  }
}

/** A piece that fails goes back to its owner, which meets the same error and reports it as the job's. */
async function help(work: string, shared: unknown, piece: unknown): Promise<void> {
  const payloads = await withTensors(async () => {
    const before = deviceTraffic.dispatches;
    const result = await findPieceWork(work).run(shared, piece);
    return [pack({ result, dispatches: deviceTraffic.dispatches - before } satisfies Helped)];
  }).catch(() => []);
  send({ type: "helped", memory: memory() }, ...payloads);
}

function progressSender(): Progress {
  let fraction = 0;
  let sentAt = performance.now();
  return (reached) => {
    if (reached > fraction) fraction = Math.min(reached, 1);
    if (performance.now() - sentAt < PROGRESS_INTERVAL_MS) return;
    sentAt = performance.now();
    send({ type: "progress", fraction, memory: memory() });
  };
}
