/**
 * Which job runs next. A job's length is not known beforehand, so long jobs may take every process. A job that is
 * unlike them then gets one spare process, and shares the cores with them for a while.
 */
import type { Job } from "../job.ts";

/** Work that has run this long holds up a short request noticeably. */
export const LONG_MS = 1000;
/** A job that has had the spare process this long gives way to another that may be short. */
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

/** A job is taken to be long if one that is running long has the same method and options, and a like size. */
export function mayBeShort({ job, provedLong }: Candidate, runningLong: Job[]): boolean {
  const kindOf = ({ task, parameters }: Job): string => JSON.stringify([task, parameters]);
  const sizeOf = ({ uploads }: Job): number => uploads.reduce((sum, { bytes }) => sum + bytes, 0);
  return !provedLong && !runningLong.some((long) => kindOf(long) === kindOf(job) && sizeOf(job) >= sizeOf(long) / 2);
}
