/** What the routes need of a queue. embedded/ and redis/ provide it. */
import type { ComputeStatus } from "./compute/messages.ts";
import { hasEnded, type Job, type JobRecord } from "./job.ts";
import { Unavailable } from "./problem.ts";
import { storesOf } from "./remote/urls.ts";

/** The job that an idempotency key stands for. */
export interface KeyedJob {
  id: string;
  fingerprint: string;
}

/** Any call may throw `Unavailable`. */
export interface Queue {
  /**
   * Once this resolves, a detached job survives a crash. Gives false if another job has its idempotency key. After
   * `InDoubt`, the job may still run.
   */
  add(job: Job): Promise<boolean>;
  /** Throws if too many jobs are waiting for this one to be added. Without a job, it asks for an upload. */
  requireRoom(job?: Job): Promise<void>;
  /** Nothing for a job that is unknown or has expired. */
  find(id: string): Promise<JobRecord | undefined>;
  /** Whether the job's files are still needed. */
  has(id: string): Promise<boolean>;
  findByKey(key: string): Promise<KeyedJob | undefined>;
  /** Emits each new record under its job's id. */
  readonly changes: NodeJS.EventEmitter<Record<string, [JobRecord]>>;
  cancel(id: string): Promise<void>;
  /** Drops the record of a job that has ended. */
  forget(id: string): Promise<void>;
  depth(): Promise<{ queued: number; running: number }>;
  /** Throws if a job could not be queued now. Gives what computes the jobs, where that is known yet. */
  ready(): Promise<ComputeStatus | undefined>;
}

/** A change can be lost while a connection is down, so a quiet job is looked up this often. */
const QUIET_MS = 2000;

/**
 * The limit holds for each store by itself, so that one store's outage keeps out only the jobs that need it.
 * `waiting` has an entry for each waiting job: the origin of its store, or nothing if it uses none.
 */
export function requireRoomAmong(waiting: (string | undefined)[], limit: number, job?: Job): void {
  for (const origin of [undefined, ...job ? storesOf(job) : []]) {
    const count = waiting.filter((other) => other === origin).length;
    if (count < limit) continue;
    const queue = origin ? `The queue for ${origin}` : "The queue";
    throw new Unavailable(`${queue} is full: ${count} jobs are waiting (PATCHCUBE_MAX_QUEUE).`);
  }
}

/** A job's record now and after each change, until it ends or a signal aborts. A slow reader gets only the latest. */
export async function* follow(queue: Queue, id: string, ...signals: AbortSignal[]): AsyncGenerator<JobRecord> {
  let news: JobRecord | undefined;
  let wake = (): void => {};
  const onChange = (record: JobRecord): void => {
    news = record;
    wake();
  };
  const onAbort = (): void => wake();
  queue.changes.on(id, onChange);
  const isAborted = (): boolean => signals.some(({ aborted }) => aborted);
  for (const signal of signals) signal.addEventListener("abort", onAbort);
  try {
    while (!isAborted()) {
      const told = news;
      news = undefined;
      const record = told ?? await queue.find(id);
      if (!record) return;
      yield record;
      if (hasEnded(record)) return;
      if (news || isAborted()) continue;
      const { promise, resolve } = Promise.withResolvers<void>();
      const timer = setTimeout(wake = resolve, QUIET_MS);
      await promise;
      clearTimeout(timer);
    }
  } finally {
    queue.changes.off(id, onChange);
    for (const signal of signals) signal.removeEventListener("abort", onAbort);
  }
}

/** The last record of a job before it ends or `signal` aborts. */
export async function lastRecord(queue: Queue, id: string, signal: AbortSignal): Promise<JobRecord | undefined> {
  let last: JobRecord | undefined;
  for await (const record of follow(queue, id, signal)) last = record;
  return last;
}
