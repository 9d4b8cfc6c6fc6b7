/** Matches waiting tasks with compute processes. A busy loop can only be stopped by killing its process. */
import type { Logger } from "../../log.ts";
import type { ComputeSettings, ComputeStatus, Frame, FromCompute } from "../compute/messages.ts";
import type { Ending, Job } from "../job.ts";
import { gpuUnavailable, problemOf } from "../problem.ts";
import { Assignments } from "./assignments.ts";
import { hasHardwareGpu } from "./child.ts";
import { PieceQueue } from "./piece-queue.ts";
import { canUseGpu, repaysGpu } from "./placement.ts";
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
  /** How many jobs have failed or crashed in the GPU's process. */
  gpuFailures = 0;
  /** Called when the GPU goes or comes back, after which `ready` gives the new status. */
  onGpuChange?: () => void;
  readonly #processes: Processes;
  /** The one process that opens the GPU, where there is one. */
  #gpu?: Processes;
  /** Set from a failed start of that process until one succeeds. */
  #gpuError?: string;
  readonly #gpuSearch: Promise<void>;
  #isSearching = true;
  #isClosed = false;
  readonly #assignments = new Assignments();
  #waiting: PoolTask[] = [];
  #nextDispatch?: ReturnType<typeof setTimeout>;

  constructor(
    private readonly settings: ComputeSettings,
    private readonly log: Logger,
    { warm = settings.poolSize, alsoReads = [] }: PoolOptions = {},
  ) {
    const keep = (device: ComputeProcess["device"], warm: number): Processes =>
      new Processes(settings, { device, warm, alsoReads }, log, {
        onReady: () => device === "gpu" ? this.#setGpuError(undefined) : this.#dispatch(),
        onUnfit: (reason) => device === "gpu" && this.#setGpuError(reason),
        onFrame: (process, frame) => this.#onFrame(process, frame),
        onExit: (process, cause) => this.#onExit(process, cause),
        isBusy: (process) => this.#assignments.has(process),
      });
    this.#processes = keep("cpu", warm);
    const wantsGpu = settings.backend === "auto" ? hasHardwareGpu() : Promise.resolve(this.#isStrict);
    this.#gpuSearch = wantsGpu.then((isWanted) => {
      if (isWanted && !this.#isClosed) this.#gpu = keep("gpu", 1);
      this.#gpu?.ready.catch(() => {}); // `ready` reports it
      this.#isSearching = false;
      this.#dispatch();
    });
  }

  /** How many jobs it can run at a time. */
  get size(): number {
    return this.settings.poolSize + (this.hasGpu ? 1 : 0);
  }

  get busyCount(): number {
    return this.#assignments.size;
  }

  /** Gives the present status once the first processes have started their engines, and rejects if they cannot. */
  get ready(): Promise<ComputeStatus> {
    const gpu = this.#gpuSearch.then(() => this.#isStrict ? this.#gpu?.ready : this.#gpu?.ready.catch(() => {}));
    return Promise.all([this.#processes.ready, gpu]).then(([status]) => ({
      ...status,
      backend: this.hasGpu || this.#isStrict ? "webgpu" : "wasm",
      gpuError: this.#gpuError,
    }));
  }

  get processes(): readonly ComputeProcess[] {
    return [...this.#processes.all, ...this.#gpu?.all ?? []];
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
    this.#isClosed = true;
    await Promise.all([this.#processes.close(), this.#gpuSearch, this.#gpu?.close()]);
  }

  get #isStrict(): boolean {
    return this.settings.backend === "webgpu";
  }

  get hasGpu(): boolean {
    return this.#gpu !== undefined && this.#gpuError === undefined;
  }

  get #freeCores(): number {
    return this.settings.poolSize - this.#assignments.on("cpu").length;
  }

  #isForGpu({ job, avoidsGpu }: PoolTask): boolean {
    return this.#isStrict ? canUseGpu(job) : this.hasGpu && !avoidsGpu && repaysGpu(job);
  }

  #setGpuError(reason: string | undefined): void {
    if (reason !== this.#gpuError) {
      this.#gpuError = reason;
      if (reason === undefined) this.log.info("the GPU is in use again");
      else this.log.error({ gpu_error: reason }, "the GPU cannot be used, and will be tried again");
      this.onGpuChange?.();
    }
    this.#dispatch();
  }

  /** Whether the device is gone shows when the next process opens it. */
  #noteGpuFailure(task: PoolTask, reason: string): void {
    this.gpuFailures++;
    task.avoidsGpu = true;
    this.log.warn(
      { job: task.job.id, reason },
      `a job failed on the GPU${this.#isStrict ? "" : ", and runs again on wasm"}`,
    );
  }

  #tasks(): PoolTask[] {
    return [...this.#waiting, ...this.#assignments.runningTasks()];
  }

  #idle(): ComputeProcess[] {
    return this.#processes.available().filter((process) => !this.#assignments.has(process));
  }

  #startable(device: ComputeProcess["device"]): PoolTask[] {
    return startable(this.#waiting, this.#assignments.runningTasks().map(({ job }) => job))
      .filter((task) => this.#isForGpu(task) === (device === "gpu"));
  }

  #dispatch(): void {
    if (this.#isSearching) return;
    this.#dispatchToGpu();
    this.#dispatchToCpu();
  }

  #dispatchToGpu(): void {
    if (this.#gpuError !== undefined) {
      // Only a strict pool still has jobs for it.
      for (const task of this.#waiting.filter((task) => this.#isForGpu(task))) {
        this.#stop(task, { state: "failed", problem: problemOf(gpuUnavailable(this.#gpuError)) });
      }
    }
    const [process] = this.#gpu?.available() ?? [];
    if (!process || this.#assignments.has(process)) return;
    const [task] = this.#startable("gpu");
    if (task) this.#start(process, task);
  }

  /** Whole tasks come before pieces. */
  #dispatchToCpu(): void {
    const { poolSize } = this.settings;
    clearTimeout(this.#nextDispatch);
    for (const process of this.#idle()) {
      if (this.#freeCores <= 0) break;
      const [task] = this.#startable("cpu");
      const sharing = this.#assignments.runningTasks().find(({ pieces }) => pieces?.hasOffers);
      if (task) this.#start(process, task);
      else if (sharing?.pieces) this.#assignments.givePiece(process, sharing, sharing.pieces);
    }
    const queue = this.#startable("cpu");
    this.#processes.growTo(Math.min(poolSize, poolSize - this.#freeCores + queue.length));
    if (queue.length === 0) return;
    if (this.#freeCores <= 0) this.#useSpare(queue);
    this.#nextDispatch = setTimeout(() => this.#dispatch(), LONG_MS / 4);
  }

  #useSpare(queue: PoolTask[]): void {
    const { poolSize } = this.settings;
    const assignments = this.#assignments.on("cpu");
    const busy = assignments.map(({ task, since }) => ({ job: task.job, age: performance.now() - since }));
    const next = nextForSpare(queue, busy, poolSize);
    if (!next) return;
    const occupant = assignments.at(poolSize)?.task;
    const [spare] = this.#idle();
    if (!occupant && spare) this.#start(spare, next);
    else if (!occupant) this.#processes.growTo(poolSize + 1);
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
        if (performance.now() - since > LONG_MS / 2) {
          this.#processes.growTo(Math.min(this.settings.poolSize, message.unclaimed));
        }
        const helpers = task.stopReason ? 0 : Math.min(this.#idle().length, Math.max(this.#freeCores, 0));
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
          this.#processes.kill(process); // its heap or its GPU device may be broken
          if (process.device === "gpu" && !task.stopReason) {
            this.#noteGpuFailure(task, message.ending.problem.detail);
            if (!this.#isStrict) return this.#stop(task, "requeue");
          }
          this.log.error({ job: task.job.id, stack: message.stack }, "a method failed");
        }
        this.#free(process);
        task.finish(message.ending);
    }
    this.#dispatch();
  }

  #onExit(process: ComputeProcess, cause: string): void {
    const { task, piece } = this.#assignments.get(process) ?? {};
    this.#free(process);
    if (task && !task.stopReason && process.device === "gpu") this.#noteGpuFailure(task, cause);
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
