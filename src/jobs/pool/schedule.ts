/**
 * Which job runs next. A job's length is not known beforehand, so long jobs may take every process. A job that is
 * unlike them then gets one spare process, and shares the cores with them for a while.
 */
import type { Job } from "../job.ts";

/** Work that has run this long holds up a short request noticeably. */
export const LONG_MS = 1000;
/** A job that has had the spare process this long gives way to another. One like the long jobs does so sooner. */
export const SPARE_MS = 5000;
/** How far a request whose client is waiting goes ahead of detached jobs. Bounded, so that those cannot starve. */
const HEAD_START_MS = 30_000;

export interface Candidate {
  job: Job;
  /** It has outstayed its time in the spare process. */
  provedLong: boolean;
}

/** The waiting jobs that may start, best first. Writers of one model go one at a time, in the order accepted. */
export function startable<Some extends Candidate>(waiting: Some[], running: Job[]): Some[] {
  const written = new Set(running.map(({ target }) => target));
  const rank = ({ job }: Some): number => job.acceptedAt - (job.detached ? 0 : HEAD_START_MS);
  return waiting.filter(({ job: { target } }) => {
    const isFree = target === undefined || !written.has(target);
    written.add(target);
    return isFree;
  }).sort((one, other) => rank(one) - rank(other));
}

/** How much a job resembles those that are running long: 0 not at all, 1 in method and size, 2 in its options too. */
function likeness(job: Job, runningLong: { job: Job }[]): number {
  const sizeOf = ({ uploads }: Job): number => uploads.reduce((sum, { bytes }) => sum + bytes, 0);
  const optionsOf = ({ parameters: { seed: _, ...options } }: Job): string => `${Object.entries(options).sort()}`;
  const alike = runningLong.map(({ job }) => job)
    .filter((long) => long.task === job.task && long.method === job.method && sizeOf(job) >= sizeOf(long) / 2);
  return alike.some((long) => optionsOf(long) === optionsOf(job)) ? 2 : Math.min(alike.length, 1);
}

/**
 * The waiting job that should have the spare process now, if any: the one most likely to be short. `busy` is what the
 * processes are at, oldest first, and for how many milliseconds. An entry beyond `poolSize` has the spare process.
 */
export function nextForSpare<Some extends Candidate>(
  queue: Some[],
  busy: { job: Job; age: number }[],
  poolSize: number,
): Some | undefined {
  if (busy.some(({ age }) => age < LONG_MS)) return undefined;
  const untried = queue.filter(({ provedLong }) => !provedLong);
  const withLikeness = (wanted: number): Some | undefined => untried.find(({ job }) => likeness(job, busy) === wanted);
  const occupant = busy.at(poolSize);
  if (!occupant || occupant.age >= SPARE_MS) return withLikeness(0) ?? withLikeness(1);
  return likeness(occupant.job, busy.slice(0, poolSize)) > 0 ? withLikeness(0) : undefined;
}
