/** Runs jobs on this machine, for either queue and for the command line. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Config } from "../config.ts";
import type { Logger } from "../log.ts";
import type { Ending, Job } from "./job.ts";
import { Pool, type PoolOptions } from "./pool/pool.ts";
import type { Watcher } from "./pool/task.ts";
import type { Workspace } from "./workspace.ts";

/** A detached job that finds the disk full is tried again after each of these waits. */
const RETRY_SECONDS = [2, 10, 30, 60, 300, 600, 1800, 3600];

export class Runner {
  readonly pool: Pool;

  constructor(
    config: Config,
    private readonly workspace: Workspace,
    private readonly log: Logger,
    options?: PoolOptions,
  ) {
    const { backend, blas, limits, workers } = config, { dataDirectory, jobsDirectory } = workspace;
    this.pool = new Pool({ backend, blas, limits, dataDirectory, jobsDirectory, poolSize: workers }, log, options);
  }

  async run(job: Job, watcher: Watcher = {}): Promise<Ending> {
    let ending = await this.#attempt(job, watcher);
    for (const seconds of job.detached ? RETRY_SECONDS : []) {
      if (ending.state !== "failed" || ending.problem.status !== 503) break;
      watcher.onChange?.("queued", 0);
      await sleep(1000 * seconds, undefined, { signal: watcher.signal }).catch(() => {});
      ending = await this.#attempt(job, watcher);
    }
    if (job.detached) {
      const { id, requestId, task, method } = job;
      this.log.info({ request_id: requestId, job: id, task, method, state: ending.state }, "job");
    }
    return ending;
  }

  /** A job that has stored its model has succeeded, even if it was stopped just after. */
  async #attempt(job: Job, watcher: Watcher): Promise<Ending> {
    const ending = await this.pool.run(job, watcher);
    if (ending.state === "succeeded") return ending;
    const reply = await this.workspace.committedReply(job).catch(() => undefined);
    return reply ? { state: "succeeded", reply } : ending;
  }
}
