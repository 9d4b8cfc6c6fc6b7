/** Takes jobs from Redis and runs them here. If this process dies, its locks lapse and BullMQ queues its jobs again. */
import { Worker } from "bullmq";
import type { Config } from "../config.ts";
import type { Logger } from "../log.ts";
import { type Ending, hasEnded, type Job, keptCrashing, MOST_ATTEMPTS, recordOf } from "./job.ts";
import { LONG_MS } from "./pool/schedule.ts";
import { Board, PREFIX, QUEUE_NAMES } from "./redis-board.ts";
import type { Runner } from "./runner.ts";
import type { Workspace } from "./workspace.ts";

/** This process never computes, so it renews its locks on time, and they can be short. */
const LOCK_MS = 8000;

export class RedisWorker {
  readonly #board: Board;
  readonly #workers: Worker<Job>[];
  /** The jobs in hand that have been here long, by queue. */
  readonly #long = new Map<Worker<Job>, number>();
  readonly #inHand = new Map<string, Promise<void>>();

  constructor(
    url: string,
    config: Config,
    private readonly workspace: Workspace,
    private readonly runner: Runner,
    private readonly log: Logger,
  ) {
    this.#board = new Board(url, "worker", config.keepJobsSeconds, log);
    const announce = (): void => void runner.pool.ready.then((engine) => this.#board.announce(engine)).catch(() => {});
    this.#board.redis.on("ready", announce);
    this.#workers = Object.values(QUEUE_NAMES).map((name) => {
      const worker: Worker<Job> = new Worker<Job>(name, (held) => this.#take(worker, held.data, held.attemptsStarted), {
        connection: this.#board.redis,
        prefix: PREFIX,
        concurrency: runner.pool.size,
        lockDuration: LOCK_MS,
        lockRenewTime: LOCK_MS / 4,
        stalledInterval: LOCK_MS / 4,
        runRetryDelay: 1000,
        // Attempts are counted in #run, which can give the job an ending.
        maxStalledCount: Number.MAX_SAFE_INTEGER,
      });
      return worker.on("error", (error) => log.debug({ reason: error.message }, "BullMQ"));
    });
  }

  /** Takes no more jobs, and waits for those in hand. */
  async close(): Promise<void> {
    const isConnected = this.#board.redis.status === "ready";
    await Promise.all(this.#workers.map((worker) => worker.close(!isConnected)));
    this.#board.close();
  }

  async #take(worker: Worker<Job>, job: Job, attempt: number): Promise<void> {
    // After an outage of Redis, a job can come back to the worker that is still running it.
    const running = this.#inHand.get(job.id);
    if (running) return await running;
    let isLong = false;
    const timer = setTimeout(() => {
      isLong = true;
      this.#countLong(worker, 1);
    }, LONG_MS);
    const run = this.#run(job, attempt);
    this.#inHand.set(job.id, run);
    try {
      await run;
    } finally {
      this.#inHand.delete(job.id);
      clearTimeout(timer);
      if (isLong) this.#countLong(worker, -1);
    }
  }

  /** While long jobs hold every process, one more job is taken, which the pool's spare process may run. */
  #countLong(worker: Worker<Job>, change: number): void {
    const count = (this.#long.get(worker) ?? 0) + change, { size } = this.runner.pool;
    this.#long.set(worker, count);
    worker.concurrency = count >= size ? size + 1 : size;
    // BullMQ would see the higher number only when a job ends. Resuming makes it look now.
    if (count === size && change > 0 && !worker.closing) worker.pause(true).then(() => worker.resume()).catch(() => {});
  }

  async #run(job: Job, attempt: number): Promise<void> {
    const stop = new AbortController(), cancel = (): void => stop.abort();
    const heed = (): Promise<void> => this.#board.isCancelled(job.id).then((is) => is ? cancel() : undefined, () => {});
    this.#board.cancels.on(job.id, cancel);
    this.#board.redis.on("ready", heed);
    try {
      const [known] = await Promise.all([this.#board.find(job.id), heed()]);
      if (!known || hasEnded(known)) return;
      if (attempt > 1) this.log.warn({ job: job.id, attempt }, "a job was left by its worker");
      let progress = 0;
      const onChange = (state: "queued" | "running", reached: number): void => {
        progress = reached;
        if (this.#board.redis.status === "ready") this.#board.post(recordOf(job, { state }, progress)).catch(() => {});
      };
      const ending: Ending = attempt > MOST_ATTEMPTS
        ? keptCrashing("its worker went down with it")
        : await this.runner.run(job, { signal: stop.signal, onChange });
      // Another worker may have been given the job during an outage, and have finished first.
      const latest = await this.#board.find(job.id);
      if (!latest || hasEnded(latest)) return;
      await this.#board.post(recordOf(job, ending, progress));
      if (job.detached) await this.workspace.removeUploads(job);
    } finally {
      this.#board.cancels.off(job.id, cancel);
      this.#board.redis.off("ready", heed);
    }
  }
}
