/** Matches waiting tasks with compute processes. A busy loop can only be stopped by killing its process. */
import type { Logger } from "../../log.ts";
import type { ComputeSettings, ComputeStatus, Frame, FromCompute } from "../compute/messages.ts";
import type { Ending, Job } from "../job.ts";
import { Assignments } from "./assignments.ts";
import { PieceQueue } from "./piece-queue.ts";
import { type ComputeProcess, Processes } from "./processes.ts";
import { LONG_MS, nextForSpare, startable } from "./schedule.ts";
import { PoolTask, type Watcher } from "./task.ts";

export interface PoolOptions {
  /** How many processes to keep ready. The rest start when there is work for them. */
  warm?: number;
  /** Files and folders outside the workspace that jobs may read. */
  alsoReads?: string[];
}

export class Pool {
  readonly #processes: Processes;
  readonly #assignments = new Assignments();
  #waiting: PoolTask[] = [];
  #nextDispatch?: ReturnType<typeof setTimeout>;

  constructor(
    private readonly settings: ComputeSettings,
    private readonly log: Logger,
    { warm = settings.poolSize, alsoReads = [] }: PoolOptions = {},
  ) {
    this.#processes = new Processes(settings, { warm, alsoReads }, log, {
      onReady: () => this.#dispatch(),
      onFrame: (process, frame) => this.#onFrame(process, frame),
      onExit: (process, cause) => this.#onExit(process, cause),
      isBusy: (process) => this.#assignments.has(process),
    });
  }

  get size(): number {
    return this.settings.poolSize;
  }

  get busyCount(): number {
    return this.#assignments.size;
  }

  /** Resolves once the first processes have started their engines, and rejects if they cannot. */
  get ready(): Promise<ComputeStatus> {
    return this.#processes.ready;
  }

  get processes(): readonly ComputeProcess[] {
    return this.#processes.all;
  }

  /** Whether the job is running or waiting here. */
  has(id: string): boolean {
    return this.#tasks().some(({ job }) => job.id === id);
  }

  /** Resolves once no process is at the job any more. It never rejects. */
  run(job: Job, watcher: Watcher = {}): Promise<Ending> {
    if (watcher.signal?.aborted) return Promise.resolve({ state: "cancelled" });
    const task = new PoolTask(job, watcher);
    const cancel = (): void => this.#stop(task, { state: "cancelled" });
    watcher.signal?.addEventListener("abort", cancel);
    this.#waiting.push(task);
    this.#dispatch();
    return task.ending.finally(() => watcher.signal?.removeEventListener("abort", cancel));
  }

  /** Cancels whatever is left. */
  async close(): Promise<void> {
    for (const task of this.#tasks()) this.#stop(task, { state: "cancelled" });
    clearTimeout(this.#nextDispatch);
    await this.#processes.close();
  }

  #tasks(): PoolTask[] {
    return [...this.#waiting, ...this.#assignments.runningTasks()];
  }

  #idle(): ComputeProcess[] {
    return this.#processes.available().filter((process) => !this.#assignments.has(process));
  }

  #startable(): PoolTask[] {
    return startable(this.#waiting, this.#assignments.runningTasks().map(({ job }) => job));
  }

  /** Whole tasks come before pieces. */
  #dispatch(): void {
    clearTimeout(this.#nextDispatch);
    for (const process of this.#idle()) {
      if (this.busyCount >= this.size) break;
      const [task] = this.#startable();
      const sharing = this.#assignments.runningTasks().find(({ pieces }) => pieces?.hasOffers);
      if (task) this.#start(process, task);
      else if (sharing?.pieces) this.#assignments.givePiece(process, sharing, sharing.pieces);
    }
    const queue = this.#startable();
    this.#processes.growTo(Math.min(this.size, this.busyCount + queue.length));
    if (queue.length === 0) return;
    if (this.busyCount >= this.size) this.#useSpare(queue);
    this.#nextDispatch = setTimeout(() => this.#dispatch(), LONG_MS / 4);
  }

  #useSpare(queue: PoolTask[]): void {
    const assignments = [...this.#assignments.values()];
    const busy = assignments.map(({ task, since }) => ({ job: task.job, age: performance.now() - since }));
    const next = nextForSpare(queue, busy, this.size);
    if (!next) return;
    const occupant = assignments.at(this.size)?.task;
    const [spare] = this.#idle();
    if (!occupant && spare) this.#start(spare, next);
    else if (!occupant) this.#processes.growTo(this.size + 1);
    else if (!occupant.stopReason) {
      occupant.provedLong = true;
      this.#stop(occupant, "requeue");
    }
  }

  #start(process: ComputeProcess, task: PoolTask): void {
    this.#waiting = this.#waiting.filter((other) => other !== task);
    this.#assignments.giveTask(process, task);
    task.start(this.settings.limits.jobSeconds, (reason) => this.#stop(task, reason));
  }

  #stop(task: PoolTask, reason: Ending | "requeue"): void {
    task.stopReason = reason;
    if (!this.#waiting.includes(task)) return this.#assignments.interrupt(task, this.#processes);
    this.#waiting = this.#waiting.filter((other) => other !== task);
    if (reason !== "requeue") task.finish(reason);
  }

  #onFrame(process: ComputeProcess, { message, payload }: Frame<FromCompute>): void {
    const assignment = this.#assignments.get(process);
    if (!assignment) return;
    const { task, since } = assignment;
    switch (message.type) {
      case "progress":
        return task.watcher.onChange?.("running", message.fraction);
      case "turn": {
        // Processes that start only on demand are worth their start once a job has run for a while.
        if (performance.now() - since > LONG_MS / 2) this.#processes.growTo(Math.min(this.size, message.unclaimed));
        const helpers = task.stopReason ? 0 : Math.min(this.#idle().length, Math.max(this.size - this.busyCount, 0));
        return (task.pieces ??= new PieceQueue(process.child, message.batch)).takeTurn(message.unclaimed, helpers);
      }
      case "shared":
        return task.pieces?.share(message.work, payload);
      case "offer":
        task.pieces?.offer(message.index, payload);
        break;
      case "release":
        return task.closePieces();
      case "helped":
        this.#free(process, payload);
        break;
      case "ended":
        if (message.ending.state === "failed" && message.ending.problem.status === 500) {
          this.log.error({ job: task.job.id, stack: message.stack }, "a method failed");
          this.#processes.kill(process); // its heap or its GPU device may be broken
        }
        this.#free(process);
        task.finish(message.ending);
    }
    this.#dispatch();
  }

  #onExit(process: ComputeProcess, cause: string): void {
    const { task, piece } = this.#assignments.get(process) ?? {};
    this.#free(process);
    if (task && !piece && task.retry(cause)) this.#waiting.unshift(task);
    this.#dispatch();
  }

  /** A helper's result goes to the piece's owner. When an owner leaves, its helpers are stopped. */
  #free(process: ComputeProcess, result: Uint8Array[] = []): void {
    const { task, piece } = this.#assignments.get(process) ?? {};
    this.#assignments.delete(process);
    if (piece) piece.queue.settle(piece.index, result);
    else if (task) this.#assignments.interrupt(task, this.#processes);
  }
}
