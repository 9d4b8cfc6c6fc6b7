import { Hono } from "hono";
import { streamSSE } from "hono/streaming";
import { Refusal } from "../engine/refusal.ts";
import { hasEnded, isJobId, type JobRecord } from "../src/jobs/job.ts";
import { follow } from "../src/jobs/queue.ts";
import { statusOf } from "../src/jobs/status.ts";
import { quote } from "../src/formats/refusals.ts";
import type { Env, Service } from "./context.ts";
import { problemResponse, RETRY_AFTER_SECONDS } from "./problems.ts";
import { endingResponse } from "./replies.ts";

/** The id of a job's last event. A 204 to a request that has seen it is what stops an EventSource. */
const LAST_EVENT = "end";

export function jobRoutes({ queue, workspace, config, draining }: Service): Hono<Env> {
  const find = async (id: string): Promise<JobRecord> => {
    const record = isJobId(id) ? await queue.find(id) : undefined;
    if (record) return record;
    throw new Refusal(
      "missing",
      `There is no job ${quote(id)}. Finished jobs are kept for ${config.keepJobsSeconds} s.`,
    );
  };
  return new Hono<Env>().basePath("/v1/jobs/:id")
    .get("/", async (context) => context.json(statusOf(await find(context.req.param("id")))))
    .get("/result", async (context) => {
      const record = await find(context.req.param("id"));
      if (hasEnded(record)) return await endingResponse(context, workspace, record);
      const problem = { status: 409, detail: `The job is ${record.state}, and has no result yet.` };
      return problemResponse(problem, { "Retry-After": RETRY_AFTER_SECONDS });
    })
    .get("/events", async (context) => {
      const { id } = await find(context.req.param("id"));
      if (context.req.header("Last-Event-ID") === LAST_EVENT) return context.body(null, 204);
      context.header("X-Accel-Buffering", "no");
      return streamSSE(context, async (stream) => {
        const stop = new AbortController();
        stream.onAbort(() => stop.abort());
        try {
          for await (const record of follow(queue, id, draining, stop.signal)) {
            await stream.writeSSE({
              data: JSON.stringify(statusOf(record)),
              id: hasEnded(record) ? LAST_EVENT : undefined,
            });
          }
        } catch {
          // The queue is away. The stream ends, and the client learns why when it connects again.
        }
      });
    })
    .delete("/", async (context) => {
      const { id } = await find(context.req.param("id"));
      await queue.cancel(id);
      return context.json(statusOf(await find(id)));
    });
}
