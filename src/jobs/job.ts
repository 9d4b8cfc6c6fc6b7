/** What a job is, and what comes of it. All of it is JSON: it crosses pipes, SQLite and Redis. */
import type { Parameters } from "../methods/choose.ts";
import type { Task } from "../methods/method.ts";
import type { UrlOption } from "../methods/url-options.ts";
import type { Problem } from "./problem.ts";

/** Raise this when an older release could not run a stored job. Format 2 added `urls`. */
export const JOB_FORMAT = 2;

/** How often a job may be started before a crash counts as its own fault. */
export const MOST_ATTEMPTS = 3;

export interface Upload {
  field: string;
  /** The file's name as sent. */
  name: string;
  /** Relative to the job's folder, since machines may mount the data directory at different places. */
  path: string;
  bytes: number;
}

export interface Job {
  format: number;
  id: string;
  requestId?: string;
  acceptedAt: number;
  /** Importing a model and drawing its atoms are jobs too, since the server itself decodes nothing. */
  task: Task | "import" | "atoms";
  method?: string;
  parameters: Parameters;
  /** The stored model that it reads. */
  model?: string;
  /** The stored model that it writes. */
  target?: string;
  accept?: string;
  uploads: Upload[];
  /** Whether it outlives its request, and so must survive a crash. */
  detached: boolean;
  /** Their queries are secrets, which reach no record, log or compute process. */
  urls?: Partial<Record<UrlOption, string>>;
  /** Digests of its Idempotency-Key and of its request. */
  idempotency?: { key: string; fingerprint: string };
  /** The embedded queue stores here that its caller has asked to cancel it. */
  isCancelled?: boolean;
}

export interface Reply {
  status: number;
  contentType: string;
  /** The body, in the job's folder. */
  path: string;
  filename?: string;
  report?: Record<string, unknown>;
  /** The model that was made. */
  created?: string;
}

export type Ending =
  | { state: "succeeded"; reply: Reply }
  | { state: "failed"; problem: Problem }
  | { state: "cancelled" };

export type Standing = { state: "queued" | "running" } | Ending;

export type JobRecord =
  & Pick<Job, "id" | "task" | "method" | "acceptedAt">
  & { progress: number; endedAt?: number }
  & Standing;

export function hasEnded<Some extends Standing>(standing: Some): standing is Some & Ending {
  return standing.state !== "queued" && standing.state !== "running";
}

export function recordOf({ id, task, method, acceptedAt }: Job, standing: Standing, progress = 0): JobRecord {
  const record = { id, task, method, acceptedAt, progress: standing.state === "succeeded" ? 1 : progress, ...standing };
  return hasEnded(standing) ? { ...record, endedAt: Date.now() } : record;
}

/** 128 random bits: whoever knows a job's id can read its result. */
export function newJobId(): string {
  return Array.from(crypto.getRandomValues(new Uint8Array(16)), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export function isJobId(text: string): boolean {
  return /^[\da-f]{32}$/.test(text);
}

export function keptCrashing(cause: string): Ending {
  const detail = `The job was started ${MOST_ATTEMPTS} times, and its process died each time (${cause}). ` +
    "It may need more memory than the machine has.";
  return { state: "failed", problem: { status: 500, detail } };
}
