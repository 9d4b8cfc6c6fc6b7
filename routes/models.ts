import { Hono } from "hono";
import type { Env, Service } from "./context.ts";
import { fileResponse } from "./replies.ts";
import { submit } from "./submit.ts";

/** Training, importing and updating are tasks, and are routed with those. */
export function modelRoutes(service: Service): Hono<Env> {
  const { models } = service.workspace;
  return new Hono<Env>().basePath("/v1/models")
    .get("/", async (context) => context.json({ models: await models.list() }))
    .get("/:name", async (context) => context.json(await models.card(context.req.param("name"))))
    .get("/:name/file", async (context) => {
      const name = context.req.param("name");
      const reply = { status: 200, contentType: "application/octet-stream", filename: `${name}.safetensors` };
      return await fileResponse(context, await models.open(name), reply);
    })
    .get("/:name/atoms.png", (context) => submit(context, service, { task: "atoms", name: context.req.param("name") }))
    .delete("/:name", async (context) => {
      await models.remove(context.req.param("name"));
      return context.body(null, 204);
    });
}
