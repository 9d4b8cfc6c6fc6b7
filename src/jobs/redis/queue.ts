/** The queue of a cluster, as a server sees it. worker.ts is the other end. */
import { setTimeout as sleep } from "node:timers/promises";
import { type JobType, Queue as BullQueue } from "bullmq";
import type { Config } from "../../config.ts";
import type { ComputeStatus } from "../compute/messages.ts";
import { hasEnded, type Job, type JobRecord, recordOf } from "../job.ts";
import { InDoubt } from "../problem.ts";
import { type KeyedJob, lastRecord, type Queue, requireRoomAmong } from "../queue.ts";
import { storesOf } from "../remote/urls.ts";
import type { Workspace } from "../workspace.ts";
import { type Board, QUEUE_NAMES } from "./board.ts";
import { isReply, PREFIX, unavailable } from "./connections.ts";

type BullQueues = Record<keyof typeof QUEUE_NAMES, BullQueue<Job>>;

/** How long to wait for a worker to confirm that it has stopped a job. */
const CANCEL_WAIT_MS = 1500;
/** The longest that a live server takes from storing a job's record to queueing the job. */
const QUEUEING_MS = 4000;

const bullId = (id: string): string => `job-${id}`;

export class RedisQueue implements Queue {
  readonly changes: Queue["changes"];
  #queues?: BullQueues;

  constructor(private readonly board: Board, private readonly config: Config, private readonly workspace: Workspace) {
    this.changes = board.changes;
  }

  async add(job: Job): Promise<boolean> {
    if (job.detached) await this.workspace.flush(job.id, job.uploads.map(({ path }) => path));
    await this.requireRoom(job);
    return await this.#ask(async (queues) => {
      if (!await this.board.open(job, recordOf(job, { state: "queued" }))) return false;
      // A job's ending is kept on the board, so BullMQ keeps nothing.
      const options = { jobId: bullId(job.id), removeOnComplete: true, removeOnFail: true };
      await queues[job.detached ? "detached" : "plain"].add(job.task, job, options).catch(async (error) => {
        if (!isReply(error)) throw new InDoubt(unavailable(error).message, { cause: error });
        await this.board.withdraw(job.id, job.idempotency);
        throw error;
      });
      return true;
    });
  }

  /** The jobs themselves are read, and only near the limit, so there is no count that a crash could leave wrong. */
  async requireRoom(job?: Job): Promise<void> {
    const limit = this.config.limits.queue;
    const usesStores = job !== undefined && storesOf(job).length > 0;
    const { queued, running } = await this.depth();
    if (queued + (usesStores ? running : 0) < limit) return;
    const waiting = await this.#ask(async (queues) => {
      // One call reads all three states at once, so a job that a worker takes meanwhile is not missed.
      const states: JobType[] = ["active", "waiting", "delayed"];
      const jobs = (await Promise.all(Object.values(queues).map((queue) => queue.getJobs(states)))).flat().filter(
        Boolean,
      );
      const records = await Promise.all(jobs.map(({ data }) => this.board.find(data.id)));
      return jobs.filter((_, at) => records[at]?.state === "queued");
    });
    // A worker that puts a job off notes the store that is to blame as its progress.
    const origins = waiting.map(({ data, progress }) => typeof progress === "string" ? progress : storesOf(data).at(0));
    requireRoomAmong(origins, limit, job);
  }

  find(id: string): Promise<JobRecord | undefined> {
    return this.#ask(() => this.board.find(id));
  }

  /** A server that died, or lost Redis, between storing a record and queueing its job has left one that never ends. */
  has(id: string): Promise<boolean> {
    return this.#ask(async (queues) => {
      for (const deadline = performance.now() + QUEUEING_MS;; await sleep(50)) {
        const isLate = performance.now() > deadline;
        const held = await Promise.all(Object.values(queues).map((queue) => queue.getJob(bullId(id))));
        // Read second, since a job leaves its queue only after its record has ended.
        const record = await this.board.find(id);
        if (!record) return false;
        if (hasEnded(record) || held.some(Boolean)) return true;
        if (isLate) break;
      }
      await this.board.withdraw(id);
      return false;
    });
  }

  findByKey(key: string): Promise<KeyedJob | undefined> {
    return this.#ask(async () => {
      const keyed = await this.board.findByKey(key);
      if (!keyed || await this.has(keyed.id)) return keyed;
      await this.board.withdraw(keyed.id, { key, fingerprint: keyed.fingerprint });
    });
  }

  async cancel(id: string): Promise<void> {
    await this.#ask(async (queues) => {
      const record = await this.board.find(id);
      if (!record || hasEnded(record)) return;
      await this.board.askToCancel(id);
      for (const queue of Object.values(queues)) {
        const held = await queue.getJob(bullId(id));
        // A job that a worker has had may have stored its model, so only a worker can say how it ended.
        if (!held || held.attemptsStarted > 0) continue;
        await this.board.end(held.data, recordOf(held.data, { state: "cancelled" }));
        await queue.remove(bullId(id));
        await this.workspace.removeUploads(held.data).catch(() => {});
      }
    });
    await lastRecord(this, id, AbortSignal.timeout(CANCEL_WAIT_MS));
  }

  forget(id: string): Promise<void> {
    return this.#ask(() => this.board.withdraw(id));
  }

  depth(): Promise<{ queued: number; running: number }> {
    return this.#ask(async ({ plain, detached }) => {
      const [one, other] = await Promise.all(
        [plain, detached].map((queue) => queue.getJobCounts("waiting", "delayed", "active")),
      );
      return { queued: one.waiting + one.delayed + other.waiting + other.delayed, running: one.active + other.active };
    });
  }

  async ready(): Promise<ComputeStatus | undefined> {
    await this.board.connections.check();
    return await this.#ask(() => this.board.engine());
  }

  async close(): Promise<void> {
    await Promise.allSettled(Object.values(this.#queues ?? {}).map((queue) => queue.close()));
  }

  /** BullMQ is set up at first use, since it would wait for a Redis that is away at the start. */
  async #ask<Result>(work: (queues: BullQueues) => Promise<Result>): Promise<Result> {
    const { commands: connection, fault } = this.board.connections;
    if (connection.status !== "ready") throw fault ?? unavailable(new Error("no connection"));
    const open = (name: string): BullQueue<Job> =>
      new BullQueue<Job>(name, { connection, prefix: PREFIX, skipVersionCheck: true }).on("error", () => {});
    this.#queues ??= { plain: open(QUEUE_NAMES.plain), detached: open(QUEUE_NAMES.detached) };
    return await work(this.#queues).catch((error) => Promise.reject(unavailable(error)));
  }
}
