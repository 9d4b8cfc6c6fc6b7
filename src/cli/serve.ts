/** `patchcube serve` and `patchcube worker`. */
import { setTimeout as sleep } from "node:timers/promises";
import { createApp, createHealthApp } from "../../routes/app.ts";
import { listen, type Listener } from "../../routes/listen.ts";
import { type Config, isLoopback, misspeltVariables, SettingError } from "../config.ts";
import { openBackstage } from "../jobs/backstage.ts";
import { createLog } from "../log.ts";
import { untilAskedToStop } from "./signals.ts";

/** For the 503s of requests that outlast the drain to reach their clients. */
const LAST_REPLIES_MS = 500;

export async function serve(config: Config): Promise<void> {
  requireAccessRule(config);
  await run(config, "server");
}

export async function work(config: Config): Promise<void> {
  if (!config.redisUrl) throw new SettingError("A worker takes its jobs from Redis: set PATCHCUBE_REDIS_URL.");
  if (config.workers === 0) throw new SettingError("PATCHCUBE_WORKERS must be at least 1 for a worker.");
  if (config.healthPort !== undefined) requireAccessRule(config);
  await run(config, "worker");
}

function requireAccessRule({ host, apiKeys, allowsAnyone }: Config): void {
  if (isLoopback(host) || apiKeys.length > 0 || allowsAnyone) return;
  throw new SettingError(`HOST=${host} lets other machines call. Set PATCHCUBE_API_KEYS, or PATCHCUBE_AUTH=none.`);
}

async function run(config: Config, role: "server" | "worker"): Promise<void> {
  const { host, port, healthPort, workers, dataDirectory, drainSeconds } = config;
  const log = createLog(config.logLevel);
  for (const warning of misspeltVariables(Deno.env.toObject())) log.warn(warning);
  const stop = untilAskedToStop();
  const draining = new AbortController();
  const drainExpired = new AbortController();
  const backstage = await openBackstage(config, log);
  const service = { ...backstage, config, log, draining: draining.signal, drainExpired: drainExpired.signal };
  let listener: Listener | undefined;
  try {
    if (role === "server") listener = await listen(createApp(service), host, port);
    else if (healthPort !== undefined) {
      listener = await listen(createHealthApp(service), host, healthPort, "PATCHCUBE_HEALTH_PORT");
    }
    const facts = { url: listener?.url, ...await backstage.runner?.pool.ready, workers, data: dataDirectory };
    log.info(facts, role === "server" ? "listening" : "working");
    await stop;
    log.info("draining");
    draining.abort();
    // A worker's port stays open, so that its health checks pass while it finishes.
    const answered = role === "server" ? listener!.close() : Promise.resolve();
    const drained = Promise.all([answered, backstage.drain(answered)]);
    if (await Promise.race([drained, sleep(1000 * drainSeconds, "expired")]) !== "expired") return;
    log.warn({ seconds: drainSeconds }, "PATCHCUBE_DRAIN_SECONDS have passed; unfinished jobs stay stored");
    drainExpired.abort();
    await Promise.race([answered, sleep(LAST_REPLIES_MS)]);
  } finally {
    listener?.cutOff();
    await backstage.close();
  }
}
