/** The way of every request that computes: check, spool, queue, and then wait or say where to look. */
import { Refusal } from "../engine/refusal.ts";
import { hasEnded, type JobRecord, newJobId, recordOf, type Upload } from "../src/jobs/job.ts";
import { jobOf, type Order, type Plan, planJob } from "../src/jobs/plan.ts";
import { InDoubt, Unavailable } from "../src/jobs/problem.ts";
import { follow } from "../src/jobs/queue.ts";
import { checkBodySize } from "../src/jobs/spooling.ts";
import { statusOf } from "../src/jobs/status.ts";
import type { Parameters } from "../src/methods/choose.ts";
import { isUrlOption } from "../src/methods/url-options.ts";
import { quote } from "../src/formats/refusals.ts";
import type { RequestContext, Service } from "./context.ts";
import { earlierJob, fingerprintOf, keyOf } from "./idempotency.ts";
import { problemResponse } from "./problems.ts";
import { endingResponse } from "./replies.ts";
import { isForm, spoolBody, spoolForm } from "./spool.ts";

type Route = Pick<Order, "task" | "name">;

interface Accepted {
  record: JobRecord;
  /** Whether the reply is the job, and not its result. */
  answersAtOnce: boolean;
  /** Whether its client can hear of the job even without this reply, by a callback or by its key. */
  isTraceable: boolean;
}

/** nginx's status for a client that left. It is only ever logged. */
const CLIENT_GONE = 499;

export async function submit(context: RequestContext, service: Service, route: Route): Promise<Response> {
  const { workspace, queue, log } = service;
  const { signal } = context.req.raw; // it notices a client's leaving only from now on
  const id = newJobId();
  const tidy = (): Promise<void> => workspace.remove(id).catch((err) => log.warn({ err }, "a job's files were left"));
  const accepted = await accept(context, service, route, id).catch(async (error) => {
    if (error instanceof InDoubt) return answerInDoubt(context, route, error); // its job may need the files
    await tidy();
    throw error;
  });
  if (accepted instanceof Response) return accepted;
  const { record, answersAtOnce, isTraceable } = accepted;
  context.set("job", { id: record.id, task: record.task, method: record.method });
  if (record.id !== id) await tidy();
  if (answersAtOnce) {
    if (signal.aborted && !isTraceable) await queue.cancel(id);
    const headers = { "Location": `/v1/jobs/${record.id}`, "Preference-Applied": "respond-async" };
    return context.json(statusOf(record), 202, headers);
  }
  if (isTraceable) return await answerWhenEnded(context, service, record.id, true);
  try {
    return await answerWhenEnded(context, service, id, false);
  } catch (error) {
    if (!(error instanceof Unavailable)) throw error;
    return answerInDoubt(context, route, error);
  } finally {
    // The reply's file is open by now, so it outlives its folder.
    queue.cancel(id).then(() => queue.forget(id)).catch(() => {}).then(tidy);
  }
}

/** A 503 invites the client to send the request again, so it is not for one that could then change a model twice. */
function answerInDoubt({ req }: RequestContext, { task }: Route, error: Unavailable): Response {
  if (task !== "train" && task !== "update" || req.header("Idempotency-Key")) throw error;
  const detail = `${error.message} The model may or may not have changed. An Idempotency-Key makes a retry safe.`;
  return problemResponse({ status: 504, detail });
}

/** Queues the request as the job `id`, unless it repeats an earlier job. */
async function accept(context: RequestContext, service: Service, route: Route, id: string): Promise<Accepted> {
  const { workspace, queue, config: { limits, allowedOrigins } } = service;
  const key = keyOf(context.req.header("Idempotency-Key"));
  const acceptHeader = context.req.header("Accept");
  checkBodySize(Number(context.req.header("Content-Length")), limits.bodyBytes);
  // A repeat is owed its job even when the queue is full, or when that job has since taken the model's name.
  const mayRepeat = key !== undefined && await queue.findByKey(key) !== undefined;
  if (!mayRepeat) await queue.requireRoom();
  const { order, uploads, plan } = await receive(context, service, route, id, !mayRepeat);

  const hasCallback = "callback" in order.parameters;
  const answersAtOnce = hasCallback || /(^|[,;\s])respond-async\b/i.test(context.req.header("Prefer") ?? "");
  const manner = { answersAtOnce, isTraceable: hasCallback || key !== undefined };
  const idempotency = key === undefined
    ? undefined
    : { key, fingerprint: await fingerprintOf(order, acceptHeader, uploads, (file) => workspace.pathOf(id, file)) };
  let earlier = await earlierJob(queue, idempotency);
  if (!earlier) {
    const job = jobOf(plan ?? await planJob(order, workspace.models, allowedOrigins), {
      id,
      uploads,
      idempotency,
      detached: answersAtOnce || manner.isTraceable,
      requestId: context.get("requestId"),
      accept: acceptHeader,
    });
    if (await queue.add(job)) return { record: recordOf(job, { state: "queued" }), ...manner };
    earlier = await earlierJob(queue, idempotency);
  }
  const record = earlier && await queue.find(earlier);
  if (!record) throw new Unavailable("The job of this Idempotency-Key has just expired.");
  return { record, ...manner };
}

/** A raw body is checked before it is read. A form cannot be, since it may hold options. */
async function receive(
  { req: { url }, env: request }: RequestContext,
  { workspace, config }: Service,
  route: Route,
  id: string,
  checksFirst: boolean,
): Promise<{ order: Order; uploads: Upload[]; plan?: Plan }> {
  const query = [...new URL(url).searchParams];
  const destination = { pathOf: (file: string) => workspace.pathOf(id, file), mostBytes: config.limits.bodyBytes };
  const orderOf = (parameters: Parameters, uploads: Pick<Upload, "field">[]): Order => ({
    ...route,
    parameters,
    fields: uploads.map(({ field }) => field),
  });
  if (isForm(request)) {
    await workspace.create(id);
    const { uploads, texts } = await spoolForm(request, destination);
    return { order: orderOf(parametersOf([...query, ...texts]), uploads), uploads };
  }
  const parameters = parametersOf(query);
  const hasSource = "source" in parameters;
  const plan = checksFirst && !hasSource
    ? await planJob(orderOf(parameters, [{ field: "data" }]), workspace.models, config.allowedOrigins)
    : undefined;
  await workspace.create(id);
  const body = route.task === "atoms" ? undefined : await spoolBody(request, destination);
  const uploads = body && (body.bytes > 0 || !hasSource) ? [body] : [];
  return { order: orderOf(parameters, uploads), uploads, plan };
}

async function answerWhenEnded(
  context: RequestContext,
  { workspace, queue, draining, drainExpired }: Service,
  id: string,
  isDetached: boolean,
): Promise<Response> {
  const { signal } = context.req.raw;
  for await (const record of follow(queue, id, signal, drainExpired)) {
    if (hasEnded(record)) return await endingResponse(context, workspace, record);
    if (isDetached && draining.aborted && record.state === "queued") break; // it will not start here
  }
  if (signal.aborted) return new Response(null, { status: CLIENT_GONE });
  throw new Unavailable(draining.aborted ? "The server is shutting down." : "The queue has lost the job.");
}

function parametersOf(pairs: [string, string][]): Parameters {
  const values = new Map<string, string>();
  // Where URLs were not percent-encoded, their signatures arrive as options.
  const mayBeSecret = pairs.some(([name]) => isUrlOption(name));
  for (const [name, value] of pairs) {
    const earlier = values.get(name) ?? value;
    if (earlier !== value) {
      const both = mayBeSecret ? "" : `: as ${quote(earlier)} and ${quote(value)}`;
      throw new Refusal("option", `The option ${quote(name)} is given twice${both}.`);
    }
    values.set(name, value);
  }
  return Object.fromEntries(values);
}
