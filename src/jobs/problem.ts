/** Errors as the caller sees them. */
import { Refusal, type RefusalKind } from "../../engine/refusal.ts";

export interface Problem {
  status: number;
  detail: string;
}

/** Nothing is wrong with the request, and it may be sent again later. */
export class Unavailable extends Error {}

const STATUS_OF: Record<RefusalKind, number> = {
  option: 400,
  missing: 404,
  conflict: 409,
  limit: 413,
  unsupported: 415,
  content: 422,
};

const DISK_FULL = /ENOSPC|EDQUOT|No space left|Disk quota exceeded|disk is full/i;
const TOO_LARGE_AN_ARRAY = /allocation failed|Invalid (typed array|array buffer|string) length/i;

export function problemOf(error: unknown): Problem {
  if (error instanceof Refusal) return { status: STATUS_OF[error.kind], detail: error.message };
  if (error instanceof Unavailable) return { status: 503, detail: error.message };
  const message = error instanceof Error ? error.message : String(error);
  if (DISK_FULL.test(message)) return { status: 503, detail: "The disk of the data directory is full." };
  if (error instanceof RangeError && TOO_LARGE_AN_ARRAY.test(message)) {
    return { status: 413, detail: `The input needs more memory than a process can have (${message}).` };
  }
  return { status: 500, detail: `patchcube failed: ${message}` };
}
