/** The queue of a single server. Detached jobs are kept in SQLite. Plain ones die with their client, so never are. */
import { EventEmitter } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import type { Config } from "../../config.ts";
import { type Logger, sparingly } from "../../log.ts";
import type { ComputeStatus } from "../compute/messages.ts";
import { type Ending, hasEnded, type Job, type JobRecord, recordOf } from "../job.ts";
import { problemOf, Unavailable } from "../problem.ts";
import { type KeyedJob, type Queue, requireRoomAmong } from "../queue.ts";
import type { StoreWait } from "../remote/transfers.ts";
import { storesOf } from "../remote/urls.ts";
import { POSTPONED, type Runner } from "../runner.ts";
import type { Workspace } from "../workspace.ts";
import type { JobDatabase } from "./database.ts";

interface LiveJob {
  job: Job;
  record: JobRecord;
  stop: AbortController;
  /** Whether this attempt has been counted in the database. */
  isCounted?: boolean;
  wait?: StoreWait;
  settled?: Promise<void>;
}

const STORE_AGAIN_MS = 1000;

export class EmbeddedQueue implements Queue {
  readonly changes: Queue["changes"] = new EventEmitter<Record<string, [JobRecord]>>().setMaxListeners(0);
  readonly #live = new Map<string, LiveJob>();
  readonly #complain: (error: unknown) => void;
  #isDraining = false;

  /** Takes up the jobs that the last server left unfinished. */
  constructor(
    private readonly database: JobDatabase,
    private readonly config: Config,
    private readonly workspace: Workspace,
    private readonly runner: Runner,
    private readonly log: Logger,
  ) {
    this.#complain = sparingly(log, "the job database could not be written");
    for (const { job, attempts } of database.unfinished()) this.#start(job, attempts);
  }

  async add(job: Job): Promise<boolean> {
    if (job.detached) await this.workspace.flush(job.id, job.uploads.map(({ path }) => path));
    if (job.idempotency && this.database.findByKey(job.idempotency.key)) return false;
    this.#requireRoom(job);
    if (job.detached) this.#require("The job was not accepted", () => this.database.insert(job));
    this.#start(job, 0);
    return true;
  }

  requireRoom(job?: Job): Promise<void> {
    return Promise.try(() => this.#requireRoom(job));
  }

  find(id: string): Promise<JobRecord | undefined> {
    return Promise.resolve(this.#live.get(id)?.record ?? this.database.findEnded(id));
  }

  async has(id: string): Promise<boolean> {
    return await this.find(id) !== undefined;
  }

  findByKey(key: string): Promise<KeyedJob | undefined> {
    return Promise.resolve(this.database.findByKey(key));
  }

  /** The wish is stored before it is carried out, so that a restart cannot undo it. */
  async cancel(id: string): Promise<void> {
    const live = this.#live.get(id);
    if (!live || hasEnded(live.record)) return;
    if (live.job.detached) this.#require("The job was not cancelled", () => this.database.markCancelled(id));
    live.job.isCancelled = true;
    live.stop.abort();
    await Promise.race([live.settled, sleep(2 * STORE_AGAIN_MS, undefined, { ref: false })]);
  }

  forget(id: string): Promise<void> {
    this.#live.delete(id);
    return Promise.resolve();
  }

  depth(): Promise<{ queued: number; running: number }> {
    return Promise.resolve({ queued: this.#count("queued"), running: this.#count("running") });
  }

  ready(): Promise<ComputeStatus> {
    return this.runner.pool.ready;
  }

  /** Starts no more detached jobs, and waits for those that are running. The others stay stored. */
  async drain(): Promise<void> {
    this.#isDraining = true;
    const detached = [...this.#live.values()].filter(({ job }) => job.detached);
    for (const { record, stop } of detached) if (record.state === "queued") stop.abort(POSTPONED);
    await Promise.all(detached.map(({ settled }) => settled));
  }

  /** Stops what is still running, and leaves it for the next start. */
  async close(): Promise<void> {
    this.#isDraining = true;
    for (const { stop } of this.#live.values()) stop.abort(POSTPONED);
    await Promise.all([...this.#live.values()].map(({ settled }) => settled));
  }

  /** It does not yield, so `add` counts and adds in one step. */
  #requireRoom(job?: Job): void {
    const waiting = [...this.#live.values()].filter(({ record, wait }) => wait || record.state === "queued");
    requireRoomAmong(
      waiting.map(({ job, wait }) => wait?.origin ?? storesOf(job).at(0)),
      this.config.limits.queue,
      job,
    );
  }

  #count(state: JobRecord["state"]): number {
    return [...this.#live.values()].filter(({ record }) => record.state === state).length;
  }

  #start(job: Job, attempts: number): void {
    const live: LiveJob = { job, record: recordOf(job, { state: "queued" }), stop: new AbortController() };
    this.#live.set(job.id, live);
    if (job.isCancelled) live.stop.abort();
    else if (this.#isDraining && job.detached) live.stop.abort(POSTPONED);
    const watcher = {
      signal: live.stop.signal,
      onChange: this.#update.bind(this, live),
      onStore: (wait?: StoreWait) => live.wait = wait,
    };
    live.settled = this.runner.run(job, watcher, attempts).then((ending) => this.#settle(live, ending));
  }

  #update(live: LiveJob, state: "queued" | "running", progress: number): void {
    const { job } = live;
    if (state === "running" && job.detached && live.isCounted === undefined) {
      live.isCounted = this.#write(() => this.database.countAttempt(job.id, 1));
    }
    this.changes.emit(job.id, live.record = recordOf(job, { state }, progress));
  }

  /** Nobody hears of an ending that a restart could still change: it waits until the disk has taken it. */
  async #settle(live: LiveJob, ending: Ending): Promise<void> {
    const { job, stop } = live;
    if (ending.state !== "succeeded" && stop.signal.reason === POSTPONED) {
      if (live.isCounted) this.#write(() => this.database.countAttempt(job.id, -1));
      return;
    }
    const record = recordOf(job, ending, live.record.progress);
    if (!job.detached) return void this.changes.emit(job.id, live.record = record);
    while (!this.#write(() => this.database.end(job, record))) {
      if (this.#isDraining) return;
      await sleep(STORE_AGAIN_MS);
    }
    this.#live.delete(job.id);
    this.changes.emit(job.id, record);
    await this.workspace.removeUploads(job).catch((error) => this.log.warn({ err: error }, "uploads were left behind"));
  }

  #write(write: () => void): boolean {
    try {
      write();
      return true;
    } catch (error) {
      this.#complain(error);
      return false;
    }
  }

  #require(consequence: string, write: () => void): void {
    try {
      write();
    } catch (error) {
      this.#complain(error);
      throw new Unavailable(`${consequence}, since that could not be stored. ${problemOf(error).detail}`);
    }
  }
}
