import type { HttpBindings } from "@hono/node-server";
import type { Context } from "hono";
import type { RequestIdVariables } from "hono/request-id";
import type { Config } from "../src/config.ts";
import type { Backstage } from "../src/jobs/backstage.ts";
import type { Plan } from "../src/jobs/plan.ts";
import type { Logger } from "../src/log.ts";

/** What the routers are made from. */
export interface Service extends Omit<Backstage, "drain" | "close"> {
  config: Config;
  log: Logger;
  /** Aborts when the server begins to drain. */
  draining: AbortSignal;
  /** Aborts when the time for draining is up. */
  drainExpired: AbortSignal;
}

export interface Env {
  Bindings: HttpBindings;
  Variables: RequestIdVariables & {
    /** For the log and the metrics, once a request is known to compute. */
    job?: Pick<Plan, "task" | "method"> & { id: string };
  };
}

export type RequestContext = Context<Env>;
