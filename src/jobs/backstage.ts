/** Everything behind the routes, put together from the settings: the workspace, the queue and the compute processes. */
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { type Config, SettingError } from "../config.ts";
import type { Logger } from "../log.ts";
import { openJobDatabase } from "./embedded/database.ts";
import { EmbeddedQueue } from "./embedded/queue.ts";
import type { Queue } from "./queue.ts";
import { CallbackSender, type Outbox } from "./remote/callbacks.ts";
import { Runner } from "./runner.ts";
import { UPLOAD_SECONDS, Workspace } from "./workspace.ts";

export interface Backstage {
  workspace: Workspace;
  queue: Queue;
  /** Absent on a server that leaves all computing to workers. */
  runner?: Runner;
  /** Starts no more jobs, and waits for those that are running. Plain ones go on until `requestsAnswered`. */
  drain(requestsAnswered: Promise<void>): Promise<unknown>;
  /** Stops whatever is left. Detached jobs stay stored, for the next start or for another worker. */
  close(): Promise<void>;
}

interface Parts extends Omit<Backstage, "close"> {
  outbox: Outbox;
  stopJobs(): Promise<unknown>;
  disconnect(): void;
}

const LONGEST_SWEEP_INTERVAL_SECONDS = 600;
const LAST_CALLBACKS_MS = 1000;

/** Resolves once jobs can be computed. */
export async function openBackstage(config: Config, log: Logger): Promise<Backstage> {
  const { outbox, stopJobs, disconnect, ...backstage } = config.redisUrl
    ? await openCluster(config, config.redisUrl, log)
    : await openEmbedded(config, log);
  const { workspace, queue, runner } = backstage;
  const callbacks = config.allowedOrigins.length > 0 ? new CallbackSender(outbox, config, log) : undefined;
  const sweep = (): Promise<void> =>
    workspace.sweep(config.keepJobsSeconds, UPLOAD_SECONDS, (id) => queue.has(id))
      .catch((error) => log.warn({ reason: error.message }, "expired jobs were not removed"));
  const sweeper = setInterval(sweep, 1000 * Math.min(config.keepJobsSeconds, LONGEST_SWEEP_INTERVAL_SECONDS));
  const close = async (): Promise<void> => {
    clearInterval(sweeper);
    await stopJobs();
    await Promise.all([runner?.pool.close(), Promise.race([callbacks?.close(), sleep(LAST_CALLBACKS_MS)])]);
    disconnect();
  };
  try {
    await runner?.pool.ready;
  } catch (error) {
    await close();
    throw error;
  }
  return { ...backstage, close };
}

async function openWorkspace({ dataDirectory }: Config, jobsFolder: string): Promise<Workspace> {
  const workspace = new Workspace(dataDirectory, join(dataDirectory, jobsFolder));
  await Deno.mkdir(workspace.jobsDirectory, { recursive: true }).catch((error) => {
    throw new SettingError(`PATCHCUBE_DATA_DIR (${dataDirectory}) cannot be written: ${error.message}`);
  });
  return workspace;
}

async function openEmbedded(config: Config, log: Logger): Promise<Parts> {
  if (config.workers === 0) throw new SettingError("PATCHCUBE_WORKERS can be 0 only with PATCHCUBE_REDIS_URL.");
  const workspace = await openWorkspace(config, "jobs");
  const database = await openJobDatabase(workspace, config.keepJobsSeconds);
  const runner = new Runner(config, workspace, log);
  const queue = new EmbeddedQueue(database, config, workspace, runner, log);
  // No other server uses this folder, so uploads that no job claims now are left from a crash. A result is kept for
  // its full time even so, in case the database is an old copy.
  await workspace.sweep(0, 0, async (id) => await queue.has(id) || await workspace.hasReply(id))
    .catch((error) => log.warn({ reason: error.message }, "abandoned uploads were not removed"));
  return {
    workspace,
    queue,
    runner,
    outbox: database,
    drain: () => queue.drain(),
    stopJobs: () => queue.close(),
    disconnect: () => database.close(),
  };
}

async function openCluster(config: Config, url: string, log: Logger): Promise<Parts> {
  // Loaded late, so that a single server does not carry BullMQ.
  const { Board, Connections, RedisQueue, RedisWorker } = await import("./redis/mod.ts");
  const workspace = await openWorkspace(config, "shared-jobs");
  const connections = new Connections(url, log);
  const board = new Board(connections, config.keepJobsSeconds);
  await connections.start().catch((error) => {
    connections.close();
    throw error;
  });
  const queue = new RedisQueue(board, config, workspace);
  const runner = config.workers > 0 ? new Runner(config, workspace, log) : undefined;
  // A worker that cannot compute must take no jobs.
  const worker = await runner?.pool.ready.then(() => new RedisWorker(board, workspace, runner, log), () => {});
  return {
    workspace,
    queue,
    runner,
    outbox: board.outbox,
    drain: (answered) => Promise.all([worker?.drain("detached"), answered.then(() => worker?.drain("plain"))]),
    stopJobs: () => Promise.all([worker?.close(), queue.close()]),
    disconnect: () => connections.close(),
  };
}
