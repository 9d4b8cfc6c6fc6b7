/** Compute processes and the jobs that wait for them. A busy loop can only be stopped by killing its process. */
import type { EngineStatus } from "../../../engine/backend/start.ts";
import type { Logger } from "../../log.ts";
import type { ComputeSettings, Frame, FromCompute } from "../compute/messages.ts";
import { type Ending, type Job, keptCrashing, MOST_ATTEMPTS } from "../job.ts";
import { Crew, type Member } from "./processes.ts";
import { Loan } from "./piece-queue.ts";
import { type Candidate, LONG_MS, mayBeShort, SPARE_MS, startable } from "./schedule.ts";

export interface Watcher {
  signal?: AbortSignal;
  onChange?(state: "queued" | "running", progress: number): void;
}

export interface PoolOptions {
  /** How many processes to keep ready. The rest start when there is work for them. */
  warm?: number;
  /** Files and folders outside the workspace that jobs may read. */
  alsoReads?: string[];
}

interface Ticket extends Candidate {
  watcher: Watcher;
  end(ending: Ending): void;
  crashes: number;
  loan?: Loan;
  /** Why its process is being stopped: to end it so, or to queue it again. */
  verdict?: Ending | "requeue";
  deadline?: ReturnType<typeof setTimeout>;
}

/** What a busy process is at: a job, or a piece of one. */
interface Work {
  ticket: Ticket;
  since: number;
  piece?: { loan: Loan; index: number };
}

/** Work that is to stop may run this long first, since a new process costs more than that. */
const GRACE_MS = 200;

export class Pool {
  readonly #crew: Crew;
  readonly #work = new Map<Member, Work>();
  #waiting: Ticket[] = [];
  #review?: ReturnType<typeof setTimeout>;

  constructor(
    private readonly settings: ComputeSettings,
    private readonly log: Logger,
    { warm = settings.poolSize, alsoReads = [] }: PoolOptions = {},
  ) {
    this.#crew = new Crew(settings, { warm, alsoReads }, log, {
      onReady: () => this.#dispatch(),
      onFrame: (member, frame) => this.#receive(member, frame),
      onExit: (member, cause) => this.#mourn(member, cause),
      isBusy: (member) => this.#work.has(member),
    });
  }

  get size(): number {
    return this.settings.poolSize;
  }

  /** Resolves once the first processes have started their engines, and rejects if they cannot. */
  get ready(): Promise<EngineStatus> {
    return this.#crew.ready;
  }

  get members(): readonly Member[] {
    return this.#crew.members;
  }

  /** Resolves once no process is at the job any more. It never rejects. */
  run(job: Job, watcher: Watcher = {}): Promise<Ending> {
    if (watcher.signal?.aborted) return Promise.resolve({ state: "cancelled" });
    const { promise, resolve } = Promise.withResolvers<Ending>();
    const ticket: Ticket = { job, watcher, end: resolve, crashes: 0, provedLong: false };
    const cancel = (): void => this.#stop(ticket, { state: "cancelled" });
    watcher.signal?.addEventListener("abort", cancel);
    this.#waiting.push(ticket);
    this.#dispatch();
    return promise.finally(() => watcher.signal?.removeEventListener("abort", cancel));
  }

  /** Cancels whatever is left. */
  async close(): Promise<void> {
    for (const ticket of [...this.#waiting, ...this.#owned().map(({ ticket }) => ticket)]) {
      this.#stop(ticket, { state: "cancelled" });
    }
    clearTimeout(this.#review);
    await this.#crew.close();
  }

  #owned(): Work[] {
    return [...this.#work.values()].filter(({ piece }) => !piece);
  }

  #idle(): Member[] {
    return this.#crew.available().filter((member) => !this.#work.has(member));
  }

  /** Whole jobs come before lent pieces. */
  #dispatch(): void {
    clearTimeout(this.#review);
    const next = (): Ticket[] => startable(this.#waiting, this.#owned().map(({ ticket }) => ticket.job));
    for (const member of this.#idle()) {
      if (this.#work.size >= this.size) break;
      const [ticket] = next(), lender = this.#owned().find(({ ticket }) => ticket.loan?.hasOffers)?.ticket;
      if (ticket) this.#begin(member, ticket);
      else if (lender?.loan) this.#lend(member, lender, lender.loan);
    }
    const queue = next();
    this.#crew.growTo(Math.min(this.size, this.#work.size + queue.length));
    if (queue.length === 0) return;
    if (this.#work.size >= this.size) this.#makeRoom(queue);
    this.#review = setTimeout(() => this.#dispatch(), LONG_MS / 4);
  }

  #makeRoom(queue: Ticket[]): void {
    const work = [...this.#work.values()], newest = work[work.length - 1], age = performance.now() - newest.since;
    const hopeful = queue.find((ticket) => mayBeShort(ticket, work.map(({ ticket }) => ticket.job)));
    if (!hopeful || age < LONG_MS) return;
    if (work.length === this.size) {
      const [spare] = this.#idle();
      if (spare) this.#begin(spare, hopeful);
      else this.#crew.growTo(this.size + 1);
    } else if (age >= SPARE_MS && !newest.ticket.verdict) {
      newest.ticket.provedLong = true;
      this.#stop(newest.ticket, "requeue");
    }
  }

  #begin(member: Member, ticket: Ticket): void {
    const { jobSeconds } = this.settings.limits;
    const detail = `The job was stopped after ${jobSeconds} s, the limit set by PATCHCUBE_MAX_JOB_SECONDS.`;
    const overdue: Ending = { state: "failed", problem: { status: 413, detail } };
    ticket.deadline = setTimeout(() => this.#stop(ticket, overdue), 1000 * jobSeconds);
    this.#waiting = this.#waiting.filter((other) => other !== ticket);
    this.#assign(member, { ticket, since: performance.now() });
    member.child.send({ type: "job", job: ticket.job });
    ticket.watcher.onChange?.("running", 0);
  }

  #lend(member: Member, ticket: Ticket, loan: Loan): void {
    this.#assign(member, { ticket, since: performance.now(), piece: { loan, index: loan.lendTo(member.child) } });
  }

  #assign(member: Member, work: Work): void {
    for (const { ticket: { loan } } of this.#owned()) if (loan !== work.piece?.loan) loan?.debrief(member.child);
    this.#work.set(member, work);
  }

  #receive(member: Member, { message, payload }: Frame<FromCompute>): void {
    const work = this.#work.get(member);
    if (!work) return;
    const { ticket } = work;
    switch (message.type) {
      case "progress":
        return ticket.watcher.onChange?.("running", message.fraction);
      case "turn": {
        // Processes that start only on demand are worth their start once a job has run for a while.
        if (performance.now() - work.since > LONG_MS / 2) this.#crew.growTo(Math.min(this.size, message.unclaimed));
        const helpers = ticket.verdict ? 0 : Math.min(this.#idle().length, Math.max(this.size - this.#work.size, 0));
        return (ticket.loan ??= new Loan(member.child, message.loan)).takeTurn(message.unclaimed, helpers);
      }
      case "shared":
        return ticket.loan?.share(message.work, payload);
      case "offer":
        ticket.loan?.offer(message.index, payload);
        break;
      case "release":
        return this.#endLoan(ticket);
      case "helped":
        this.#work.delete(member);
        work.piece?.loan.settle(work.piece.index, payload);
        break;
      case "ended":
        if (message.ending.state === "failed" && message.ending.problem.status === 500) {
          this.log.error({ job: ticket.job.id, stack: message.stack }, "a method failed");
          this.#crew.dismiss(member); // its heap or its GPU device may be broken
        }
        this.#leave(member, ticket);
        ticket.end(ticket.verdict && ticket.verdict !== "requeue" ? ticket.verdict : message.ending);
    }
    this.#dispatch();
  }

  #mourn(member: Member, cause: string): void {
    const work = this.#work.get(member);
    if (work?.piece) {
      this.#work.delete(member);
      work.piece.loan.settle(work.piece.index, []);
    } else if (work) {
      const { ticket } = work;
      this.#leave(member, ticket);
      if (ticket.verdict && ticket.verdict !== "requeue") ticket.end(ticket.verdict);
      else if (!ticket.verdict && ++ticket.crashes >= MOST_ATTEMPTS) ticket.end(keptCrashing(cause));
      else {
        ticket.verdict = undefined;
        this.#waiting.unshift(ticket);
        ticket.watcher.onChange?.("queued", 0);
      }
    }
    this.#dispatch();
  }

  #leave(member: Member, ticket: Ticket): void {
    clearTimeout(ticket.deadline);
    this.#work.delete(member);
    this.#endLoan(ticket);
    this.#interrupt(ticket);
  }

  #endLoan(ticket: Ticket): void {
    ticket.loan?.release();
    ticket.loan = undefined;
  }

  #stop(ticket: Ticket, verdict: Ending | "requeue"): void {
    ticket.verdict = verdict;
    if (!this.#waiting.includes(ticket)) return this.#interrupt(ticket);
    this.#waiting = this.#waiting.filter((other) => other !== ticket);
    if (verdict !== "requeue") ticket.end(verdict);
  }

  /** Kills the processes that are still at this job after the grace. One that is to store a model gets none. */
  #interrupt(ticket: Ticket): void {
    const busy = [...this.#work].filter(([, work]) => work.ticket === ticket);
    const kill = (): void => {
      for (const [member, work] of busy) if (this.#work.get(member) === work) this.#crew.dismiss(member);
    };
    if (ticket.job.target !== undefined) kill();
    else if (busy.length > 0) setTimeout(kill, GRACE_MS);
  }
}
