/** A log line for each request, and Prometheus metrics. */
import { Hono } from "hono";
import { matchedRoutes } from "hono/route";
import { Counter, Gauge, Histogram, type Registry } from "prom-client";
import type { Env, Service } from "./context.ts";

const LATENCY_BUCKETS = [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800];
const QUIET_ROUTES = ["/healthz", "/readyz", "/metrics"];

/** Mount it first: it sees every request. */
export function observe({ log }: Service, registry: Registry): Hono<Env> {
  const registers = [registry];
  const requests = new Counter({
    name: "patchcube_requests_total",
    help: "Requests answered.",
    labelNames: ["verb", "route", "status"],
    registers,
  });
  const latency = new Histogram({
    name: "patchcube_request_duration_seconds",
    help: "Time from request to reply of plain requests that were computed.",
    labelNames: ["task", "method"],
    buckets: LATENCY_BUCKETS,
    registers,
  });
  return new Hono<Env>().use(async (context, next) => {
    const started = performance.now();
    await next();
    const seconds = (performance.now() - started) / 1000;
    const { status } = context.res;
    const job = context.get("job");
    // Labels come from the routes, never from the caller, so that their number stays bounded.
    const matched = matchedRoutes(context).find(({ method }) => method !== "ALL");
    const route = matched?.path ?? "unknown";
    requests.inc({ verb: matched?.method ?? "unknown", route, status });
    if (job && status < 202) latency.observe({ task: job.task, method: job.method ?? "" }, seconds);
    if (status === 200 && QUIET_ROUTES.includes(route)) return;
    log[status === 500 ? "error" : "info"]({
      request_id: context.get("requestId"),
      verb: context.req.method,
      path: context.req.path,
      status,
      seconds: Math.round(1000 * seconds) / 1000,
      ...(job && { job: job.id, task: job.task, method: job.method }),
      ...(status === 500 && { err: context.error }),
      ...(status === 503 && { reason: context.error?.message }),
    }, "request");
  });
}

export function metricsRoutes({ queue, runner }: Service, registry: Registry): Hono<Env> {
  const gauge = (name: string, help: string, label: string): Gauge =>
    new Gauge({ name, help, labelNames: [label], registers: [registry] });
  const depth = gauge("patchcube_queue_depth", "Jobs that have not ended.", "state");
  const memory = gauge("patchcube_resident_memory_bytes", "Resident memory on this machine.", "process");
  const processes = gauge("patchcube_compute_processes", "Compute processes on this machine.", "state");
  const busy = new Gauge({
    name: "patchcube_busy_processes",
    help: "Compute processes at work on this machine.",
    registers: [registry],
  });
  const gpuInUse = new Gauge({
    name: "patchcube_gpu_in_use",
    help: "1 while this machine's GPU takes jobs.",
    registers: [registry],
  });
  const gpuFailures = new Counter({
    name: "patchcube_gpu_failures_total",
    help: "Jobs that failed or crashed on this machine's GPU.",
    registers: [registry],
  });
  return new Hono<Env>().get("/metrics", async (context) => {
    const members = runner?.pool.processes ?? [];
    // While the queue is away its depth is left out, not reported as 0.
    const counts = await queue.depth().catch(() => ({}));
    depth.reset();
    for (const [state, count] of Object.entries<number>(counts)) depth.set({ state }, count);
    memory.set({ process: "server" }, Deno.memoryUsage().rss);
    memory.set({ process: "compute" }, members.reduce((sum, member) => sum + member.memory, 0));
    for (const state of ["starting", "available"]) {
      processes.set({ state }, members.filter((member) => member.state === state).length);
    }
    busy.set(runner?.pool.busyCount ?? 0);
    gpuInUse.set(runner?.pool.hasGpu ? 1 : 0);
    gpuFailures.reset();
    gpuFailures.inc(runner?.pool.gpuFailures ?? 0);
    return context.body(await registry.metrics(), 200, { "Content-Type": registry.contentType });
  });
}
