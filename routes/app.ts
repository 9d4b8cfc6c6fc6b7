import { Hono } from "hono";
import { requestId } from "hono/request-id";
import { Registry } from "prom-client";
import { problemOf } from "../src/jobs/problem.ts";
import { quote } from "../src/formats/refusals.ts";
import { nearestHint } from "../src/methods/nearest.ts";
import { refuseForeignPages, requireKey } from "./access.ts";
import type { Env, RequestContext, Service } from "./context.ts";
import { healthRoutes } from "./health.ts";
import { jobRoutes } from "./jobs.ts";
import { modelRoutes } from "./models.ts";
import { metricsRoutes, observe } from "./observe.ts";
import { openApiRoutes } from "./openapi.ts";
import { playgroundRoutes } from "./playground.ts";
import { problemResponse } from "./problems.ts";
import { discardUnreadBody } from "./spool.ts";
import { taskRoutes } from "./tasks.ts";

/** Health checks and metrics alone, which is all that a worker serves. */
export function createHealthApp(service: Service): Hono<Env> {
  const app = new Hono<Env>({ strict: false });
  const registry = new Registry();
  const keyCheck = requireKey(service.config.apiKeys);
  return app
    .use(async (context, next) => {
      await next();
      context.res.headers.set("X-Request-Id", context.get("requestId"));
      context.res.headers.set("X-Content-Type-Options", "nosniff");
    })
    .use(requestId())
    .route("/", observe(service, registry))
    .use(discardUnreadBody)
    .use(refuseForeignPages(service.config))
    .use("/v1/*", keyCheck)
    .use("/metrics", keyCheck)
    .route("/", healthRoutes(service))
    .route("/", metricsRoutes(service, registry))
    .notFound((context) => explainUnrouted(app, context))
    .onError((error) => problemResponse(problemOf(error)));
}

export function createApp(service: Service): Hono<Env> {
  return createHealthApp(service)
    .route("/", openApiRoutes(service.config.apiKeys.length > 0))
    .route("/", playgroundRoutes())
    .route("/", taskRoutes(service))
    .route("/", modelRoutes(service))
    .route("/", jobRoutes(service));
}

function explainUnrouted(app: Hono<Env>, { req: { method, path } }: RequestContext): Response {
  const routes = app.routes.filter((route) => route.method !== "ALL");
  const verbs = [...new Set(routes.map((route) => route.method))]
    .filter((verb) => app.router.match(verb, path)[0].some(([[, route]]) => route.method === verb)).join(", ");
  if (verbs) {
    return problemResponse({ status: 405, detail: `${quote(path)} takes ${verbs}, not ${method}.` }, { Allow: verbs });
  }
  const hint = nearestHint(path, routes.map((route) => route.path));
  return problemResponse({ status: 404, detail: `There is no route ${quote(path)}.${hint} /docs lists them all.` });
}
