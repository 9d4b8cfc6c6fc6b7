/** Errors as the caller sees them. */
import { STATUS_CODES } from "node:http";
import { Refusal, type RefusalKind } from "../../engine/refusal.ts";

export interface Problem {
  status: number;
  detail: string;
}

/** Nothing is wrong with the request, and it may be sent again later. */
export class Unavailable extends Error {}

export function gpuUnavailable(reason: string): Unavailable {
  return new Unavailable(`PATCHCUBE_BACKEND is webgpu, and the GPU cannot be used: ${reason}`);
}

/** The queue went away as it was given a job, which it may have taken. */
export class InDoubt extends Unavailable {}

/** A server that the job names is away or failing. */
export class BadGateway extends Error {}

const STATUS_OF: Record<RefusalKind, number> = {
  option: 400,
  missing: 404,
  conflict: 409,
  limit: 413,
  unsupported: 415,
  content: 422,
};

const DISK_FULL = /ENOSPC|EDQUOT|No space left|Disk quota exceeded|disk is full/i;
const DISK_REFUSES = /EROFS|EACCES|Read-only file system|Permission denied \(os|readonly database|not permitted \(os/i;
/** Deno ends such a message with the paths, which are not the caller's business. */
const PATHS = /(?<=\(os error \d{1,5}\)).*/s;
const ARRAY_TOO_LARGE = /allocation failed|Invalid (typed array|array buffer|string) length/i;

export function problemOf(error: unknown): Problem {
  if (error instanceof Refusal) return { status: STATUS_OF[error.kind], detail: error.message };
  if (error instanceof Unavailable) return { status: 503, detail: error.message };
  if (error instanceof BadGateway) return { status: 502, detail: error.message };
  const message = error instanceof Error ? error.message : String(error);
  if (DISK_FULL.test(message)) return { status: 503, detail: "The disk of the data directory is full." };
  if (DISK_REFUSES.test(message)) return { status: 503, detail: "The data directory is read-only, or denies access." };
  if (error instanceof RangeError && ARRAY_TOO_LARGE.test(message)) {
    return { status: 413, detail: `The input needs more memory than a process can have (${message}).` };
  }
  return { status: 500, detail: `patchcube failed: ${message.replace(PATHS, "")}` };
}

/** As RFC 9457 has it. */
export function problemDocument({ status, detail }: Problem): Record<string, unknown> {
  return { type: "about:blank", title: STATUS_CODES[status] ?? "Error", status, detail };
}
