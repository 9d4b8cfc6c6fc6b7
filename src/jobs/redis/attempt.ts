/**
 * One worker's go at one job. An outage of Redis lets a job's lock lapse just as a crash does, so workers tell the two
 * apart on the disk that they share: a live one keeps touching the job's folder, and leaves there an ending that Redis
 * will not take.
 */
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "../../log.ts";
import { hasEnded, type Job, type JobRecord, recordOf } from "../job.ts";
import type { StoreWait } from "../remote/transfers.ts";
import { POSTPONED, type Runner } from "../runner.ts";
import type { Workspace } from "../workspace.ts";
import type { Board } from "./board.ts";

/** This process never computes, so it renews its locks on time, and they can be short. */
export const LOCK_MS = 8000;
export const HEARTBEAT_MS = LOCK_MS / 4;
const SILENCE_OF_THE_DEAD_MS = 3 * HEARTBEAT_MS;
const LOOK_AGAIN_MS = 500;

interface Surroundings {
  board: Board;
  workspace: Workspace;
  runner: Runner;
  log: Logger;
}

export class Attempt {
  readonly since = performance.now();
  /** True once the job's ending is in Redis, and false if it is left to another worker. */
  readonly outcome: Promise<boolean>;
  /** Whether another worker is still at the job. */
  isElsewhere = false;
  /** Set while the job needs its source, and while it delivers its result. */
  wait?: StoreWait;
  readonly #stop = new AbortController();
  #isDraining = false;

  constructor(readonly job: Job, wasTakenBefore: boolean, private readonly surroundings: Surroundings) {
    if (job.urls?.source) this.wait = { origin: new URL(job.urls.source).origin, hasFailed: false };
    this.outcome = this.#carryOut(wasTakenBefore);
  }

  /** Lets the job finish, but waits neither for another worker nor for Redis. */
  drain(): Promise<boolean> {
    this.#isDraining = true;
    return this.outcome;
  }

  postpone(): Promise<boolean> {
    this.#stop.abort(POSTPONED);
    return this.drain();
  }

  async #carryOut(wasTakenBefore: boolean): Promise<boolean> {
    const { job, surroundings: { board, workspace } } = this;
    while (true) {
      const known = await board.find(job.id);
      if (!known || hasEnded(known)) return true;
      if (!wasTakenBefore) break;
      const left = await workspace.savedEnding(job.id);
      if (left) return await this.#report(left);
      this.isElsewhere = Math.abs(await workspace.stillFor(job.id)) < SILENCE_OF_THE_DEAD_MS;
      if (!this.isElsewhere) break;
      if (this.#isDraining) return false;
      await sleep(LOOK_AGAIN_MS);
    }
    const cancel = (): void => this.#stop.abort();
    // A wish to cancel is also looked up, since its message is lost while the connection is down.
    const beat = (): Promise<unknown> =>
      Promise.all([workspace.touch(job.id).catch(() => {}), board.isCancelled(job.id).then((is) => is && cancel())]);
    const heartbeat = setInterval(() => beat().catch(() => {}), HEARTBEAT_MS);
    board.cancels.on(job.id, cancel);
    try {
      await beat();
      const record = await this.#run();
      return record ? await this.#report(record) : false;
    } finally {
      clearInterval(heartbeat);
      board.cancels.off(job.id, cancel);
    }
  }

  /** Gives nothing for a job that was postponed. */
  async #run(): Promise<JobRecord | undefined> {
    const { job, surroundings: { board, runner, log } } = this;
    const { signal } = this.#stop;
    const attempt = await board.countAttempt(job.id, 1);
    if (attempt > 1) log.warn({ job: job.id, attempt }, "a job was left by its worker");
    let progress = 0;
    const onChange = (state: "queued" | "running", reached: number): void => {
      progress = reached;
      board.update(recordOf(job, { state }, progress)).catch(() => {});
    };
    const ending = await runner.run(job, { signal, onChange, onStore: (wait) => this.wait = wait }, attempt - 1);
    if (ending.state === "succeeded" || signal.reason !== POSTPONED) return recordOf(job, ending, progress);
    onChange("queued", 0);
    await board.countAttempt(job.id, -1).catch(() => {});
  }

  async #report(record: JobRecord): Promise<boolean> {
    const { job, surroundings: { board, workspace, log } } = this;
    let isSaved = false;
    while (!await board.end(job, record).then(() => true, () => false)) {
      isSaved ||= await workspace.saveEnding(record).then(() => true, () => false);
      if (this.#isDraining) return false;
      await sleep(LOOK_AGAIN_MS);
    }
    if (job.detached) await workspace.removeUploads(job).catch((err) => log.warn({ err }, "uploads were left behind"));
    return true;
  }
}
