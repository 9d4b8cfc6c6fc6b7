/** Keeps a pool's processes alive: it starts them, replaces the dead, and retires those that hold memory idly. */
import type { EngineStatus } from "../../../engine/backend/start.ts";
import { SettingError } from "../../config.ts";
import type { Logger } from "../../log.ts";
import type { ComputeSettings, Frame, FromCompute } from "../compute/messages.ts";
import { type Child, hasHardwareGpu, startChild } from "./child.ts";

export interface Member {
  child: Child;
  state: "starting" | "available" | "dismissed";
  /** Resident bytes, as it last reported them. */
  memory: number;
  heardAt: number;
}

interface Supervisor {
  onReady(): void;
  onFrame(member: Member, frame: Frame<FromCompute>): void;
  onExit(member: Member, cause: string): void;
  isBusy(member: Member): boolean;
}

const IDLE_MS = 30_000;
/** A WebAssembly heap never shrinks, so only a new process gives back what a large job took. */
const BLOATED_BYTES = 2 ** 29;
const RESTART_DELAY_MS = 1000;

export class Crew {
  readonly members: Member[] = [];
  readonly #started = Promise.withResolvers<EngineStatus>();
  readonly #retirement = setInterval(() => this.#retireIdle(), IDLE_MS / 3);
  #backend: Promise<ComputeSettings["backend"]>;
  #hasStarted = false;
  #isClosed = false;
  #pause?: ReturnType<typeof setTimeout>;

  constructor(
    private readonly settings: ComputeSettings,
    private readonly options: { warm: number; alsoReads: string[] },
    private readonly log: Logger,
    private readonly supervisor: Supervisor,
  ) {
    this.#backend = settings.backend === "auto"
      ? hasHardwareGpu().then((found) => found ? "auto" : "wasm")
      : Promise.resolve(settings.backend);
    this.growTo(options.warm);
  }

  get ready(): Promise<EngineStatus> {
    return this.#started.promise;
  }

  available(): Member[] {
    return this.members.filter(({ state }) => state === "available");
  }

  growTo(count: number): void {
    while (!this.#isClosed && !this.#pause && this.#kept().length < count) this.#hire();
  }

  dismiss(member: Member): void {
    member.state = "dismissed";
    member.child.kill();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#retirement);
    clearTimeout(this.#pause);
    for (const member of this.members) this.dismiss(member);
    await Promise.all([this.#backend, ...this.members.map(({ child }) => child.exited)]);
  }

  #kept(): Member[] {
    return this.members.filter(({ state }) => state !== "dismissed");
  }

  #hire(): void {
    const child = startChild(this.settings, this.options.alsoReads, (frame) => this.#hear(member, frame));
    const member: Member = { child, state: "starting", memory: 0, heardAt: performance.now() };
    this.members.push(member);
    this.#backend.then((backend) => child.send({ type: "start", settings: { ...this.settings, backend } }));
    child.exited.then((cause) => this.#bury(member, cause));
  }

  #hear(member: Member, frame: Frame<FromCompute>): void {
    const { message } = frame;
    member.heardAt = performance.now();
    if ("memory" in message) member.memory = message.memory;
    if (message.type === "unfit") {
      const variable = message.reason.includes("OpenBLAS") ? "PATCHCUBE_BLAS" : "PATCHCUBE_BACKEND";
      if (this.#hasStarted) this.log.error({ reason: message.reason }, "a compute process could not start");
      this.#started.reject(new SettingError(`${variable} cannot be followed: ${message.reason}`));
    } else if (message.type === "ready") {
      if (member.state === "starting") member.state = "available";
      // Replacements must round as the others do.
      this.#backend = Promise.resolve(message.engine.backend);
      this.#hasStarted ||= this.available().length >= this.options.warm;
      if (this.#hasStarted) this.#started.resolve(message.engine);
      this.supervisor.onReady();
    } else this.supervisor.onFrame(member, frame);
  }

  #bury(member: Member, cause: string): void {
    this.members.splice(this.members.indexOf(member), 1);
    if (member.state === "available") this.log.warn({ pid: member.child.pid, cause }, "a compute process died");
    if (member.state === "starting") {
      this.#started.reject(new Error(`A compute process died as it started (${cause}).`));
      this.#pause ??= setTimeout(() => {
        this.#pause = undefined;
        this.growTo(this.options.warm);
      }, RESTART_DELAY_MS);
    }
    this.growTo(this.options.warm);
    this.supervisor.onExit(member, cause);
  }

  /** One at a time, so that the others can answer meanwhile. */
  #retireIdle(): void {
    const hasSurplus = this.#kept().length > this.settings.poolSize;
    const [largest] = this.available()
      .filter((member) => !this.supervisor.isBusy(member) && performance.now() - member.heardAt > IDLE_MS)
      .sort((one, other) => other.memory - one.memory);
    if (largest && (hasSurplus || largest.memory > BLOATED_BYTES)) this.dismiss(largest);
  }
}
