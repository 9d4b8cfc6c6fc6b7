import type { JobRecord } from "./job.ts";
import { problemDocument } from "./problem.ts";

/** A job's record as callers see it, in replies, events and callbacks. */
export function statusOf(record: JobRecord): Record<string, unknown> {
  const { id, state, progress, task, method, acceptedAt, endedAt } = record;
  return {
    id,
    state,
    progress: Math.floor(1000 * progress) / 1000,
    task,
    method,
    created_at: new Date(acceptedAt).toISOString(),
    finished_at: endedAt && new Date(endedAt).toISOString(),
    ...(record.state === "succeeded" && { result: `/v1/jobs/${id}/result`, report: record.reply.report }),
    ...(record.state === "failed" && { error: problemDocument(record.problem) }),
  };
}
