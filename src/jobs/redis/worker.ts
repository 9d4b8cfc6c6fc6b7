/**
 * Takes jobs from Redis and runs them here. If this process dies, its locks lapse and BullMQ queues its jobs again.
 * Jobs are fetched by hand, because BullMQ's own loop tries again without a pause when Redis refuses a command.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { type Job as BullJob, Worker } from "bullmq";
import { type Logger, sparingly } from "../../log.ts";
import type { Job } from "../job.ts";
import { LONG_MS } from "../pool/schedule.ts";
import { storesOf } from "../remote/urls.ts";
import type { Runner } from "../runner.ts";
import type { Workspace } from "../workspace.ts";
import { Attempt, HEARTBEAT_MS, LOCK_MS } from "./attempt.ts";
import { type Board, QUEUE_NAMES } from "./board.ts";
import { PREFIX } from "./connections.ts";

type QueueKind = keyof typeof QUEUE_NAMES;

const PAUSE_MS = 1000;
/** How many jobs that wait for one store a worker holds besides the others. Bounded, since all may come back at once. */
const MOST_ASIDE = 16;

export class RedisWorker {
  readonly #workers: Worker<Job>[] = [];
  readonly #taking = new Set<QueueKind>(["plain", "detached"]);
  readonly #attempts = new Map<string, Attempt>();
  /** One for each time that BullMQ has handed a job over, until BullMQ has been told what came of it. */
  readonly #held = new Set<Promise<void>>();
  readonly #wake: Partial<Record<QueueKind, () => void>> = {};
  readonly #complain: (error: unknown) => void;

  constructor(
    private readonly board: Board,
    private readonly workspace: Workspace,
    private readonly runner: Runner,
    private readonly log: Logger,
  ) {
    this.#complain = sparingly(log, "a worker's call to Redis failed");
    const announce = (): void => void runner.pool.ready.then((engine) => board.announce(engine)).catch(() => {});
    board.connections.commands.on("ready", announce);
    runner.pool.onGpuChange = announce;
    announce();
    for (const kind of this.#taking) this.#takeJobs(kind);
  }

  /** Takes no more jobs of this kind, and waits for those that are running. */
  async drain(kind: QueueKind): Promise<void> {
    this.#taking.delete(kind);
    await Promise.allSettled(this.#attemptsOf(kind).map((attempt) => attempt.drain()));
  }

  /** Stops what is still running, and leaves it to other workers. */
  async close(): Promise<void> {
    this.#taking.clear();
    await Promise.allSettled([...this.#attempts.values()].map((attempt) => attempt.postpone()));
    // Whatever Redis does not hear now, it learns when the locks lapse.
    await Promise.race([Promise.all(this.#held), sleep(PAUSE_MS)]);
    await Promise.race([Promise.allSettled(this.#workers.map((worker) => worker.close(true))), sleep(PAUSE_MS)]);
  }

  #attemptsOf(kind: QueueKind): Attempt[] {
    return [...this.#attempts.values()].filter(({ job }) => job.detached === (kind === "detached"));
  }

  /** While long jobs hold every process, one more job is taken, which the pool's spare process may run. */
  #hasRoom(kind: QueueKind): boolean {
    const { pool } = this.runner;
    const mine = this.#attemptsOf(kind).filter(({ isElsewhere }) => !isElsewhere);
    const isLong = ({ since }: Attempt): boolean => performance.now() - since >= LONG_MS;
    const computing = mine.filter((attempt) => isLong(attempt) && pool.has(attempt.job.id)).length;
    const failing = new Set(mine.flatMap(({ wait }) => wait?.hasFailed ? [wait.origin] : []));
    const atStores = mine.filter((attempt) => attempt.wait && (isLong(attempt) || failing.has(attempt.wait.origin)));
    // These wait for the disk or for Redis.
    const stalled = mine.filter((attempt) => !attempt.wait && isLong(attempt) && !pool.has(attempt.job.id));
    const aside = atStores.length + Math.min(stalled.length, MOST_ASIDE);
    return mine.length - aside < (computing >= pool.size ? pool.size + 1 : pool.size);
  }

  async #takeJobs(kind: QueueKind): Promise<void> {
    let worker: Worker<Job> | undefined;
    while (this.#taking.has(kind)) {
      if (this.board.connections.fault || !this.#hasRoom(kind)) {
        await new Promise<void>((resolve) => setTimeout(this.#wake[kind] = resolve, LONG_MS / 4));
        continue;
      }
      const token = crypto.randomUUID();
      try {
        const held = await (worker ??= this.#open(kind)).getNextJob(token);
        if (!held || await this.#putOff(kind, held, token)) continue;
        const told = this.#hold(kind, held, token).catch(this.#complain).finally(() => this.#held.delete(told));
        this.#held.add(told);
      } catch (error) {
        if (this.#taking.has(kind)) this.#complain(error);
        await sleep(PAUSE_MS);
      }
    }
  }

  /** Hands a job back for a moment if its store already keeps many waiting here, so that the jobs behind it can pass. */
  async #putOff(kind: QueueKind, held: BullJob<Job>, token: string): Promise<boolean> {
    const { id } = held.data;
    const crowded = storesOf(held.data)
      .find((origin) => this.#attemptsOf(kind).filter(({ wait }) => wait?.origin === origin).length >= MOST_ASIDE);
    if (!crowded || this.#attempts.has(id) || await this.board.isCancelled(id)) return false;
    if (held.progress !== crowded) await held.updateProgress(crowded);
    await held.moveToDelayed(Date.now() + PAUSE_MS, token);
    return true;
  }

  #open(kind: QueueKind): Worker<Job> {
    const worker = new Worker<Job>(QUEUE_NAMES[kind], null, {
      // BullMQ waits for jobs on a copy of this connection, which has to leave a demoted primary by itself.
      connection: this.board.connections.open({
        maxRetriesPerRequest: null,
        reconnectOnError: ({ message }) => message.includes("READONLY"),
      }),
      prefix: PREFIX,
      skipVersionCheck: true, // it uses INFO
      lockDuration: LOCK_MS,
      stalledInterval: LOCK_MS / 4,
      // A lapsed lock may be Redis's fault. Attempts are counted where that can be told.
      maxStalledCount: Number.MAX_SAFE_INTEGER,
    });
    worker.on("error", (error) => this.board.connections.fault || this.#complain(error));
    worker.startStalledCheckTimer().catch(this.#complain);
    this.#workers.push(worker);
    return worker;
  }

  /** If this throws, the lock lapses and the job comes round again. */
  async #hold(kind: QueueKind, held: BullJob<Job>, token: string): Promise<void> {
    // After an outage of Redis, a job can come back to the worker that is still running it.
    const attempt = this.#attempts.get(held.data.id) ?? (this.#taking.has(kind) ? this.#begin(kind, held) : undefined);
    const renewal = setInterval(() => held.extendLock(token, LOCK_MS).catch(() => {}), HEARTBEAT_MS);
    const hasEnded = await attempt?.outcome.finally(() => clearInterval(renewal));
    clearInterval(renewal);
    if (await held.extendLock(token, LOCK_MS) !== 1) return;
    await (hasEnded ? held.moveToCompleted(undefined, token, false) : held.moveToWait(token));
  }

  #begin(kind: QueueKind, { data: job, attemptsStarted }: BullJob<Job>): Attempt {
    const { board, workspace, runner, log } = this;
    const attempt = new Attempt(job, attemptsStarted > 1, { board, workspace, runner, log });
    this.#attempts.set(job.id, attempt);
    attempt.outcome.catch(() => {}).then(() => {
      this.#attempts.delete(job.id);
      this.#wake[kind]?.();
    });
    return attempt;
  }
}
