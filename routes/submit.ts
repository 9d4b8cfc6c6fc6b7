/** The way of every request that computes: check, spool, queue, and then wait or say where to look. */
import { Refusal } from "../engine/refusal.ts";
import { hasEnded, type Job, newJobId, recordOf, type Upload } from "../src/jobs/job.ts";
import { jobOf, type Order, type Plan, planJob } from "../src/jobs/plan.ts";
import { Unavailable } from "../src/jobs/problem.ts";
import { lastRecord, requireRoom } from "../src/jobs/queue.ts";
import type { Parameters } from "../src/methods/choose.ts";
import { quote } from "../src/formats/refusals.ts";
import type { RequestContext, Service } from "./context.ts";
import { statusOf } from "./jobs.ts";
import { endingResponse } from "./replies.ts";
import { checkBodySize, isForm, spoolBody, spoolForm } from "./spool.ts";

type Route = Pick<Order, "task" | "name">;

/** nginx's status for a client that left. It is only ever logged. */
const CLIENT_GONE = 499;

export async function submit(context: RequestContext, service: Service, route: Route): Promise<Response> {
  const { workspace, queue, config: { limits }, log } = service, id = newJobId();
  const tidy = (): Promise<void> => workspace.remove(id).catch((err) => log.warn({ err }, "a job's files were left"));
  checkBodySize(Number(context.req.header("Content-Length")), limits.bodyBytes);
  requireRoom((await queue.depth()).queued, limits.queue);
  let job: Job;
  try {
    const { plan, uploads } = await receive(context, service, route, id);
    const detached = /(^|[,;\s])respond-async\b/i.test(context.req.header("Prefer") ?? "");
    job = jobOf(plan, {
      id,
      uploads,
      detached,
      requestId: context.get("requestId"),
      accept: context.req.header("Accept"),
    });
    context.set("job", { id, task: job.task, method: job.method });
    await queue.add(job);
  } catch (error) {
    await tidy();
    throw error;
  }
  if (job.detached) {
    const headers = { "Location": `/v1/jobs/${id}`, "Preference-Applied": "respond-async" };
    return context.json(statusOf(recordOf(job, { state: "queued" })), 202, headers);
  }

  const { signal } = context.req.raw;
  let isOver = false;
  try {
    const record = await lastRecord(queue, id, signal);
    if (signal.aborted) return new Response(null, { status: CLIENT_GONE });
    if (!record || !hasEnded(record)) throw new Unavailable("The queue has lost the job.");
    isOver = true;
    return await endingResponse(context, workspace, record);
  } finally {
    // The reply's file is open by now, so it outlives its folder.
    (isOver ? Promise.resolve() : queue.cancel(id)).then(() => queue.forget(id)).catch(() => {}).then(tidy);
  }
}

/** A raw body is checked before it is read. A form cannot be, since it may hold options. */
async function receive(
  { req: { url }, env: request }: RequestContext,
  { workspace, config }: Service,
  route: Route,
  id: string,
): Promise<{ plan: Plan; uploads: Upload[] }> {
  const query = [...new URL(url).searchParams];
  const destination = { pathOf: (file: string) => workspace.pathOf(id, file), mostBytes: config.limits.bodyBytes };
  if (isForm(request)) {
    await workspace.create(id);
    const { uploads, texts } = await spoolForm(request, destination);
    const order = {
      ...route,
      parameters: parametersOf([...query, ...texts]),
      fields: uploads.map(({ field }) => field),
    };
    return { plan: await planJob(order, workspace.models), uploads };
  }
  const plan = await planJob({ ...route, parameters: parametersOf(query), fields: ["data"] }, workspace.models);
  await workspace.create(id);
  return { plan, uploads: route.task === "atoms" ? [] : [await spoolBody(request, destination)] };
}

function parametersOf(pairs: [string, string][]): Parameters {
  const values = new Map<string, string>();
  for (const [name, value] of pairs) {
    const earlier = values.get(name) ?? value;
    if (earlier !== value) {
      throw new Refusal(
        "option",
        `The option ${quote(name)} is given twice: as ${quote(earlier)} and ${quote(value)}.`,
      );
    }
    values.set(name, value);
  }
  return Object.fromEntries(values);
}
