/**
 * Sends model updates as jobs while processes are killed and restarted, and then counts. Each update must have been
 * learnt exactly once and called back at least once, so the model's count of rows is known beforehand.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { Random } from "../engine/linalg/random.ts";
import { Patchcube } from "../src/client/mod.ts";
import { freePort, startRedis } from "../test/support/redis.js";
import { childrenOf, eventually, killIfAlive, scratchFolder, startServer } from "../test/support/server.js";
import { startStore } from "../test/support/store.js";
import { npy } from "../test/support/uploads.js";
import type { IsWanted, Row, Rows } from "./types.ts";

const FAULTS = 12;
const JOBS_PER_FAULT = 4;
const [ROWS, COLUMNS] = [400, 100];
/** Longer than a worker's lock. */
const OUTAGE_MS = 12_000;

export const columns = ["queue", "faults", "jobs", "failed", "rows learnt", "rows expected", "callbacks missing"];

async function soak(redis?: Awaited<ReturnType<typeof startRedis>>): Promise<Row> {
  const random = new Random(1);
  const pick = <T>(choices: T[]) => choices[random.integer(choices.length)];
  const rows = npy([ROWS, COLUMNS], random.normals(ROWS * COLUMNS));
  await using store = startStore({ "/rows.npy": rows });
  const shared = {
    PORT: freePort(),
    PATCHCUBE_DATA_DIR: scratchFolder(),
    PATCHCUBE_ALLOWED_ORIGINS: store.url,
    PATCHCUBE_REDIS_URL: redis?.url ?? "",
  };
  const starters = [() => startServer({ ...shared, PATCHCUBE_WORKERS: redis ? 0 : 1 })];
  if (redis) starters.push(...Array(2).fill(() => startServer(shared, "worker")));
  const nodes = await Promise.all(starters.map((start) => start()));
  const restartAfter = (ending: "kill" | "stop") => async (index: number) => {
    await nodes[index][ending]();
    nodes[index] = await starters[index]();
  };
  const outages = redis ? [() => redis.stop().then(() => sleep(OUTAGE_MS)).then(redis.start)] : [];
  const killComputing = (index: number) => childrenOf(nodes[index].pid).forEach(killIfAlive);
  const faults = [restartAfter("kill"), restartAfter("stop"), killComputing, ...outages];

  try {
    const client = new Patchcube(nodes[0].url, { retries: 20 });
    await client.run("train", rows, { name: "soak", method: "online-rpca", rank: 3 }, { idempotencyKey: "first" });
    const options = { name: "soak", source: `${store.url}/rows.npy`, callback: `${store.url}/done` };
    const submitted = [];
    for (let round = 0; round < FAULTS; round++) {
      for (let count = 0; count < JOBS_PER_FAULT; count++) {
        submitted.push(client.submit("update", undefined, options, { idempotencyKey: `${submitted.length}` }));
      }
      await sleep(pick([10, 50, 200, 1000]));
      await faults[round % faults.length](pick([...nodes.keys()]));
      await Promise.all(submitted);
    }
    const jobs: Awaited<ReturnType<Patchcube["follow"]>>[] = [];
    for (const { id } of await Promise.all(submitted)) jobs.push(await client.follow(id));
    const unheard = () => jobs.filter(({ id }) => !store.calls("/done").some(({ body }) => body.includes(id))).length;
    await eventually(() => unheard() === 0).catch(() => {});
    const failed = jobs.filter(({ state }) => state !== "succeeded");
    for (const { error } of failed) console.error(error?.detail);
    const learnt = Number((await client.model("soak")).metrics.rows);
    const expected = ROWS * (1 + jobs.length - failed.length);
    if (learnt !== expected || unheard() > 0) Deno.exitCode = 1;
    return [FAULTS, jobs.length, failed.length, learnt, expected, unheard()];
  } finally {
    await Promise.all(nodes.map((node) => node.kill()));
  }
}

export async function* measure(isWanted: IsWanted): Rows {
  if (isWanted("embedded")) yield ["embedded", ...await soak()];
  if (!isWanted("redis")) return;
  await using redis = await startRedis("--appendfsync", "always");
  yield ["redis", ...await soak(redis)];
}
