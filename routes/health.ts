import { Hono } from "hono";
import { gpuUnavailable, problemOf, Unavailable } from "../src/jobs/problem.ts";
import type { Env, Service } from "./context.ts";

export function healthRoutes({ workspace, queue, runner, config, draining }: Service): Hono<Env> {
  return new Hono<Env>()
    .get("/healthz", (context) => context.json({ status: "ok" }))
    .get("/readyz", async (context) => {
      if (draining.aborted) throw new Unavailable("The server is shutting down.");
      await workspace.checkWritable().catch((cause) => {
        throw new Unavailable(problemOf(cause).detail, { cause });
      });
      const announced = await queue.ready();
      const engine = await runner?.pool.ready ?? announced;
      if (runner && config.backend === "webgpu" && engine?.gpuError !== undefined) {
        throw gpuUnavailable(engine.gpuError);
      }
      return context.json({
        status: "ready",
        backend: engine?.backend ?? null,
        gpu_error: engine?.gpuError,
        blas: engine?.blas ?? null,
        ffmpeg: engine?.ffmpeg ?? null,
        workers: config.workers,
        queue: config.redisUrl ? "redis" : "embedded",
      });
    });
}
