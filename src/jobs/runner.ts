/** Runs jobs on this machine, for either queue and for the command line. */
import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import type { Config } from "../config.ts";
import type { Logger } from "../log.ts";
import { type Ending, type Job, keptCrashing, MOST_ATTEMPTS } from "./job.ts";
import { Pool, type PoolOptions } from "./pool/pool.ts";
import type { Watcher } from "./pool/task.ts";
import { problemOf } from "./problem.ts";
import { Transfers, type TransferWatcher } from "./remote/transfers.ts";
import type { Workspace } from "./workspace.ts";

/** A detached job that finds the disk full is tried again after each of these waits. */
const RETRY_SECONDS = [2, 10, 30, 60, 300, 600, 1800, 3600];

/** The reason of an abort that leaves the job stored, for the next start or for another worker. */
export const POSTPONED = Symbol("postponed");

const FILES_GONE = "The job's files are not in the data directory. They were deleted, or its worker has another one.";

type JobWatcher = Watcher & TransferWatcher;

export class Runner {
  readonly pool: Pool;
  readonly #transfers: Transfers;

  constructor(
    config: Config,
    private readonly workspace: Workspace,
    private readonly log: Logger,
    options?: PoolOptions,
  ) {
    const { backend, blas, limits, workers } = config;
    const { dataDirectory, jobsDirectory } = workspace;
    this.pool = new Pool({ backend, blas, limits, dataDirectory, jobsDirectory, poolSize: workers }, log, options);
    this.#transfers = new Transfers(config, workspace);
  }

  /** `crashes` is how often a server or worker has died while running the job. It never rejects. */
  async run(job: Job, watcher: JobWatcher = {}, crashes = 0): Promise<Ending> {
    let ending = await this.#attempt(job, watcher, crashes);
    for (const seconds of job.detached ? RETRY_SECONDS : []) {
      if (ending.state !== "failed" || ending.problem.status !== 503) break;
      watcher.onChange?.("queued", 0);
      await sleep(1000 * seconds, undefined, { signal: watcher.signal }).catch(() => {});
      ending = await this.#attempt(job, watcher, crashes);
    }
    if (job.detached && watcher.signal?.reason !== POSTPONED) {
      const { id, requestId, task, method } = job;
      this.log.info({ request_id: requestId, job: id, task, method, state: ending.state }, "job");
    }
    return ending;
  }

  async #attempt(job: Job, watcher: JobWatcher, crashes: number): Promise<Ending> {
    const { urls, target } = job;
    const { signal } = watcher;
    const endingOf = (error: unknown): Ending =>
      signal?.aborted ? { state: "cancelled" } : { state: "failed", problem: problemOf(error) };
    const computed = await this.#compute(job, watcher, crashes).catch(endingOf);
    // A job that has stored its model has succeeded, even if it was stopped or crashed just after.
    const reply = computed.state === "succeeded"
      ? computed.reply
      : await this.workspace.committedReply(job).catch(() => undefined);
    if (!reply) return computed;
    if (!urls?.destination) return { state: "succeeded", reply };
    try {
      return { state: "succeeded", reply: await this.#transfers.deliver(job, urls.destination, reply, watcher) };
    } catch (error) {
      if (target === undefined) return endingOf(error);
      const { status, detail } = signal?.aborted ? { status: 409, detail: "It was cancelled." } : problemOf(error);
      const problem = {
        // A 503 would invite a waiting client to change the model a second time.
        status: status === 503 && !job.detached ? 504 : status,
        detail: `The model ${target} was stored, but the result was not delivered. ${detail}`,
      };
      return { state: "failed", problem };
    }
  }

  async #compute({ urls, ...job }: Job, watcher: JobWatcher, crashes: number): Promise<Ending> {
    watcher.signal?.throwIfAborted();
    if (crashes >= MOST_ATTEMPTS) return keptCrashing("its server or worker went down with it");
    // This must not be awaited, or jobs that start together would reach the pool in any order.
    if (!statSync(this.workspace.pathOf(job.id), { throwIfNoEntry: false })) {
      return { state: "failed", problem: { status: 410, detail: FILES_GONE } };
    }
    const fetched = urls?.source ? [await this.#transfers.fetchSource({ ...job, urls }, urls.source, watcher)] : [];
    return await this.pool.run({ ...job, uploads: [...fetched, ...job.uploads] }, watcher);
  }
}
