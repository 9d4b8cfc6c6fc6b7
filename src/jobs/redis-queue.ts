/** The queue of a cluster, as a server sees it. redis-worker.ts is the other end. */
import { Queue as BullQueue } from "bullmq";
import type { EngineStatus } from "../../engine/backend/start.ts";
import type { Config } from "../config.ts";
import type { Logger } from "../log.ts";
import { hasEnded, type Job, type JobRecord, recordOf } from "./job.ts";
import { Unavailable } from "./problem.ts";
import { lastRecord, type Queue, requireRoom } from "./queue.ts";
import { Board, PREFIX, QUEUE_NAMES } from "./redis-board.ts";
import type { Workspace } from "./workspace.ts";

/** How long to wait for a worker to confirm that it has stopped a job. */
const CANCEL_WAIT_MS = 1500;

/** A job's ending is kept on the board. To BullMQ a job fails only when Redis would not take that, as when it is full. */
const JOB_OPTIONS = { removeOnComplete: true, removeOnFail: true, attempts: 100, backoff: 10_000 };

export class RedisQueue implements Queue {
  readonly changes: Queue["changes"];
  readonly #board: Board;
  #queues?: Record<keyof typeof QUEUE_NAMES, BullQueue<Job>>;

  constructor(url: string, private readonly config: Config, private readonly workspace: Workspace, log: Logger) {
    this.#board = new Board(url, "server", config.keepJobsSeconds, log);
    this.changes = this.#board.changes;
  }

  async add(job: Job): Promise<void> {
    if (job.detached) await this.workspace.flush(job.id, job.uploads.map(({ path }) => path));
    requireRoom((await this.depth()).queued, this.config.limits.queue);
    await this.#ask(async (queues) => {
      await this.#board.post(recordOf(job, { state: "queued" }));
      const options = { ...JOB_OPTIONS, jobId: `job-${job.id}` };
      await queues[job.detached ? "detached" : "plain"].add(job.task, job, options).catch(async (error) => {
        await this.#board.forget(job.id);
        throw error;
      });
    });
  }

  find(id: string): Promise<JobRecord | undefined> {
    return this.#ask(() => this.#board.find(id));
  }

  async cancel(id: string): Promise<void> {
    await this.#ask(async (queues) => {
      const record = await this.#board.find(id);
      if (!record || hasEnded(record)) return;
      await this.#board.askToCancel(id);
      for (const queue of Object.values(queues)) {
        const held = await queue.getJob(`job-${id}`);
        // Removal fails while a worker has the job. That worker then posts the ending.
        if (!held || held.attemptsStarted > 0 || await queue.remove(`job-${id}`) !== 1) continue;
        await this.#board.post(recordOf(held.data, { state: "cancelled" }));
        await this.workspace.removeUploads(held.data);
      }
    });
    await lastRecord(this, id, AbortSignal.timeout(CANCEL_WAIT_MS));
  }

  forget(id: string): Promise<void> {
    return this.#ask(() => this.#board.forget(id));
  }

  depth(): Promise<{ queued: number; running: number }> {
    return this.#ask(async ({ plain, detached }) => {
      const [one, other] = await Promise.all([plain, detached].map((queue) => queue.getJobCounts("waiting", "active")));
      return { queued: one.waiting + other.waiting, running: one.active + other.active };
    });
  }

  engine(): Promise<EngineStatus | undefined> {
    return this.#ask(() => this.#board.engine());
  }

  drain(): Promise<void> {
    return Promise.resolve();
  }

  async close(): Promise<void> {
    await Promise.allSettled(Object.values(this.#queues ?? {}).map((queue) => queue.close()));
    this.#board.close();
  }

  /** BullMQ is set up at first use, since it would wait for a Redis that is away at the start. */
  async #ask<Result>(
    work: (queues: Record<keyof typeof QUEUE_NAMES, BullQueue<Job>>) => Promise<Result>,
  ): Promise<Result> {
    const connection = this.#board.redis;
    if (connection.status !== "ready") throw new Unavailable("Redis cannot be reached.");
    const open = (name: string): BullQueue<Job> =>
      new BullQueue<Job>(name, { connection, prefix: PREFIX, skipVersionCheck: true }).on("error", () => {});
    this.#queues ??= { plain: open(QUEUE_NAMES.plain), detached: open(QUEUE_NAMES.detached) };
    try {
      return await work(this.#queues);
    } catch (error) {
      throw new Unavailable(`Redis did not take the request: ${(error as Error).message}`);
    }
  }
}
