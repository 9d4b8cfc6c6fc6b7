/** A job while it is in the pool: its time limit, its retries, and how it is to end once it has been stopped. */
import { type Ending, type Job, keptCrashing, MOST_ATTEMPTS } from "../job.ts";
import type { PieceQueue } from "./piece-queue.ts";
import type { Candidate } from "./schedule.ts";

export interface Watcher {
  signal?: AbortSignal;
  onChange?(state: "queued" | "running", progress: number): void;
}

export class PoolTask implements Candidate {
  provedLong = false;
  /** The GPU failed at it, so it is to run on the CPU. */
  avoidsGpu = false;
  /** Set while its process shares pieces of it with others. */
  pieces?: PieceQueue;
  /** Set while its process is being stopped: the ending that it is to have, or that it is to wait again. */
  stopReason?: Ending | "requeue";
  readonly #ending = Promise.withResolvers<Ending>();
  #crashes = 0;
  #deadline?: ReturnType<typeof setTimeout>;

  constructor(readonly job: Job, readonly watcher: Watcher) {}

  get ending(): Promise<Ending> {
    return this.#ending.promise;
  }

  start(mostSeconds: number, stop: (reason: Ending) => void): void {
    const detail = `The job was stopped after ${mostSeconds} s, the limit set by PATCHCUBE_MAX_JOB_SECONDS.`;
    this.#deadline = setTimeout(() => stop({ state: "failed", problem: { status: 413, detail } }), 1000 * mostSeconds);
    this.watcher.onChange?.("running", 0);
  }

  /** An ending that it was stopped for overrules this one. */
  finish(ending: Ending): void {
    this.#endAttempt();
    this.#ending.resolve(typeof this.stopReason === "object" ? this.stopReason : ending);
  }

  /** Its process has exited without an ending. Gives true if it is to wait for another, and otherwise finishes it. */
  retry(cause: string): boolean {
    if (this.stopReason !== "requeue" && (this.stopReason || ++this.#crashes >= MOST_ATTEMPTS)) {
      this.finish(keptCrashing(cause));
      return false;
    }
    this.#endAttempt();
    this.stopReason = undefined;
    this.watcher.onChange?.("queued", 0);
    return true;
  }

  closePieces(): void {
    this.pieces?.close();
    this.pieces = undefined;
  }

  #endAttempt(): void {
    clearTimeout(this.#deadline);
    this.closePieces();
  }
}
