/** Requests a second from eight clients, each denoising a 256×256 gray PNG. */
import { bytesOf, prepareSending } from "../test/support/http.js";
import { hasRedis, startRedis } from "../test/support/redis.js";
import { scene, withNoise } from "../test/support/scenes.js";
import { scratchFolder, startServer } from "../test/support/server.js";
import { png } from "../test/support/uploads.js";
import type { Asked, Rows, Server } from "./types.ts";

const CLIENTS = 8;
const REQUESTS = 160;
const ASKED: Asked = { task: "denoise", options: { sigma: 25 }, input: () => png(withNoise(scene(256, 256), 25)) };

export const columns = ["queue", "workers", "requests a second"];

async function rateOf(server: Server): Promise<string> {
  const send = await prepareSending(server, ASKED);
  const burst = (count: number) =>
    Promise.all(Array.from({ length: CLIENTS }, async () => {
      while (count-- > 0) await bytesOf(send());
    }));
  await burst(2 * CLIENTS);
  const started = performance.now();
  await burst(REQUESTS);
  return (1000 * REQUESTS / (performance.now() - started)).toFixed(1);
}

export async function* measure(): Rows {
  for (const workers of [1, 2]) {
    await using server = await startServer({ PATCHCUBE_WORKERS: workers });
    yield ["embedded", workers, await rateOf(server)];
  }
  if (!hasRedis) return console.error("redis-server is missing, so the Redis queue was not measured.");
  await using redis = await startRedis();
  const shared = { PATCHCUBE_REDIS_URL: redis.url, PATCHCUBE_DATA_DIR: scratchFolder() };
  await using api = await startServer({ ...shared, PATCHCUBE_WORKERS: 0 });
  await using _first = await startServer(shared, "worker");
  yield ["Redis", 1, await rateOf(api)];
  await using _second = await startServer(shared, "worker");
  yield ["Redis", 2, await rateOf(api)];
}
