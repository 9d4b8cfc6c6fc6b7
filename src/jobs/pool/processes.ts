/** Keeps a pool's processes alive: it starts them, replaces the dead, and stops those that hold memory idly. */
import { SettingError } from "../../config.ts";
import type { Logger } from "../../log.ts";
import type { ComputeSettings, ComputeStatus, Frame, FromCompute } from "../compute/messages.ts";
import { type Child, startChild } from "./child.ts";

type Device = "cpu" | "gpu";

export interface ComputeProcess {
  child: Child;
  device: Device;
  state: "starting" | "available" | "killed";
  /** Resident bytes, as it last reported them. */
  memory: number;
  heardAt: number;
  /** Why it could not start. */
  unfitBecause?: string;
}

interface Listener {
  onReady(): void;
  /** A process could not start. Another will be tried. */
  onUnfit(reason: string): void;
  onFrame(process: ComputeProcess, frame: Frame<FromCompute>): void;
  onExit(process: ComputeProcess, cause: string): void;
  isBusy(process: ComputeProcess): boolean;
}

const IDLE_MS = 30_000;
/** A WebAssembly heap never shrinks, so only a new process gives back what a large job took. */
const BLOATED_BYTES = 2 ** 29;
const RESTART_DELAY_MS = 1000;
/** A GPU may stay away for good, so the delay between its starts doubles up to this. */
const LONGEST_RESTART_DELAY_MS = { cpu: RESTART_DELAY_MS, gpu: 300_000 };
/** A broken driver may hang as it opens the GPU. */
const GPU_START_SECONDS = 60;

export class Processes {
  readonly all: ComputeProcess[] = [];
  readonly #started = Promise.withResolvers<ComputeStatus>();
  readonly #idleCheck = setInterval(() => this.#stopIdle(), IDLE_MS / 3);
  #failedStarts = 0;
  #hasStarted = false;
  #isClosed = false;
  #restartDelay?: ReturnType<typeof setTimeout>;

  constructor(
    private readonly settings: ComputeSettings,
    private readonly options: { device: Device; warm: number; alsoReads: string[] },
    private readonly log: Logger,
    private readonly listener: Listener,
  ) {
    this.growTo(options.warm);
  }

  get ready(): Promise<ComputeStatus> {
    return this.#started.promise;
  }

  available(): ComputeProcess[] {
    return this.all.filter(({ state }) => state === "available");
  }

  growTo(count: number): void {
    while (!this.#isClosed && !this.#restartDelay && this.#living().length < count) this.#spawn();
  }

  kill(process: ComputeProcess): void {
    process.state = "killed";
    process.child.kill();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#idleCheck);
    clearTimeout(this.#restartDelay);
    for (const process of this.all) this.kill(process);
    await Promise.all(this.all.map(({ child }) => child.exited));
  }

  #living(): ComputeProcess[] {
    return this.all.filter(({ state }) => state !== "killed");
  }

  #spawn(): void {
    const { device, alsoReads } = this.options;
    const child = startChild(this.settings, alsoReads, (frame) => this.#onFrame(process, frame));
    const process: ComputeProcess = { child, device, state: "starting", memory: 0, heardAt: performance.now() };
    this.all.push(process);
    // The GPU's process shares no pieces, since helpers on the CPU would round them differently.
    const own = device === "gpu" ? { poolSize: 1 } : { backend: "wasm" as const };
    child.send({ type: "start", settings: { ...this.settings, ...own } });
    const giveUp = (): void => {
      if (process.state !== "starting") return;
      process.unfitBecause = `The GPU did not open within ${GPU_START_SECONDS} s.`;
      child.kill();
    };
    const deadline = device === "gpu" ? setTimeout(giveUp, 1000 * GPU_START_SECONDS) : undefined;
    child.exited.then((cause) => {
      clearTimeout(deadline);
      this.#onExit(process, cause);
    });
  }

  #onFrame(process: ComputeProcess, frame: Frame<FromCompute>): void {
    const { message } = frame;
    process.heardAt = performance.now();
    if ("memory" in message) process.memory = message.memory;
    if (message.type === "unfit") {
      process.unfitBecause = message.reason;
      process.child.kill(); // a broken driver may keep it from exiting
    } else if (message.type === "ready") {
      if (process.state === "starting") process.state = "available";
      this.#failedStarts = 0;
      this.#hasStarted ||= this.available().length >= this.options.warm;
      if (this.#hasStarted) this.#started.resolve(message.engine);
      this.listener.onReady();
    } else this.listener.onFrame(process, frame);
  }

  #onExit(process: ComputeProcess, cause: string): void {
    this.all.splice(this.all.indexOf(process), 1);
    if (process.state === "available") this.log.warn({ pid: process.child.pid, cause }, "a compute process died");
    if (process.state === "starting") this.#onFailedStart(process, cause);
    this.growTo(this.options.warm);
    this.listener.onExit(process, cause);
  }

  #onFailedStart({ device, unfitBecause }: ComputeProcess, cause: string): void {
    const reason = unfitBecause ?? `A compute process died as it started (${cause}).`;
    const variable = reason.includes("OpenBLAS") ? "PATCHCUBE_BLAS" : "PATCHCUBE_BACKEND";
    this.#started.reject(
      unfitBecause ? new SettingError(`${variable} cannot be followed: ${reason}`) : new Error(reason),
    );
    if (this.#hasStarted && device === "cpu") this.log.error({ reason }, "a compute process could not start");
    this.#restartDelay ??= setTimeout(() => {
      this.#restartDelay = undefined;
      this.growTo(this.options.warm);
    }, Math.min(RESTART_DELAY_MS * 2 ** this.#failedStarts++, LONGEST_RESTART_DELAY_MS[device]));
    this.listener.onUnfit(reason);
  }

  /** One at a time, so that the others can answer meanwhile. */
  #stopIdle(): void {
    const hasSurplus = this.#living().length > this.settings.poolSize;
    const [largest] = this.available()
      .filter((process) => !this.listener.isBusy(process) && performance.now() - process.heardAt > IDLE_MS)
      .sort((one, other) => other.memory - one.memory);
    if (largest && (hasSurplus || largest.memory > BLOATED_BYTES)) this.kill(largest);
  }
}
