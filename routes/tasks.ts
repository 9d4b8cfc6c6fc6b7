import { Hono } from "hono";
import { describeCatalog, TASK_DESCRIPTIONS } from "../src/methods/describe.ts";
import { TASKS } from "../src/methods/method.ts";
import type { Env, Service } from "./context.ts";
import { submit } from "./submit.ts";

/** A route for each task of the catalog, and the catalog itself. */
export function taskRoutes(service: Service): Hono<Env> {
  const router = new Hono<Env>();
  for (const task of TASKS) {
    const { verb, path } = TASK_DESCRIPTIONS[task];
    router.on(verb, path.replace("{name}", ":name"), (context) => {
      return submit(context, service, { task, name: context.req.param("name") });
    });
  }
  let methods: unknown;
  return router.get("/v1/methods", (context) => context.json({ methods: methods ??= describeCatalog() }));
}
