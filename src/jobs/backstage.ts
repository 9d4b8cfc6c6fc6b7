/** Everything behind the routes, put together from the settings: the workspace, the queue and the compute processes. */
import { join } from "node:path";
import { type Config, SettingError } from "../config.ts";
import type { Logger } from "../log.ts";
import { EmbeddedQueue, openJobDatabase } from "./embedded-queue.ts";
import type { Queue } from "./queue.ts";
import { Runner } from "./runner.ts";
import { UPLOAD_SECONDS, Workspace } from "./workspace.ts";

export interface Backstage {
  workspace: Workspace;
  queue: Queue;
  /** Absent on a server that leaves all computing to workers. */
  runner?: Runner;
  close(): Promise<void>;
}

const LONGEST_SWEEP_INTERVAL_SECONDS = 600;

/** Resolves once jobs can be computed. */
export async function openBackstage(config: Config, log: Logger): Promise<Backstage> {
  const backstage = config.redisUrl ? await openCluster(config, config.redisUrl, log) : await openEmbedded(config, log);
  const { workspace, queue } = backstage;
  const sweep = (): Promise<void> =>
    workspace.sweep(config.keepJobsSeconds, UPLOAD_SECONDS, async (id) => await queue.find(id) !== undefined)
      .catch((error) => log.warn({ reason: error.message }, "expired jobs were not removed"));
  const sweeper = setInterval(sweep, 1000 * Math.min(config.keepJobsSeconds, LONGEST_SWEEP_INTERVAL_SECONDS));
  const close = (): Promise<void> => {
    clearInterval(sweeper);
    return backstage.close();
  };
  try {
    await backstage.runner?.pool.ready;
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

async function openEmbedded(config: Config, log: Logger): Promise<Backstage> {
  if (config.workers === 0) throw new SettingError("PATCHCUBE_WORKERS can be 0 only with PATCHCUBE_REDIS_URL.");
  const workspace = await openWorkspace(config, "jobs");
  const database = openJobDatabase(config.dataDirectory);
  const runner = new Runner(config, workspace, log);
  const queue = new EmbeddedQueue(database, config, workspace, runner, log);
  // No other server uses this folder, so whatever no job claims now is left from a crash.
  await workspace.sweep(0, 0, async (id) => await queue.find(id) !== undefined);
  return { workspace, queue, runner, close: () => queue.close().then(() => runner.pool.close()) };
}

async function openCluster(config: Config, url: string, log: Logger): Promise<Backstage> {
  // Loaded late, so that a single server does not carry BullMQ.
  const [{ RedisQueue }, { RedisWorker }] = await Promise.all([
    import("./redis-queue.ts"),
    import("./redis-worker.ts"),
  ]);
  const workspace = await openWorkspace(config, "shared-jobs");
  const queue = new RedisQueue(url, config, workspace, log);
  const runner = config.workers > 0 ? new Runner(config, workspace, log) : undefined;
  // A worker that cannot compute must take no jobs.
  const worker = await runner?.pool.ready.then(() => new RedisWorker(url, config, workspace, runner, log), () => {});
  const close = async (): Promise<void> => {
    await worker?.close();
    await Promise.all([queue.close(), runner?.pool.close()]);
  };
  return { workspace, queue, runner, close };
}
