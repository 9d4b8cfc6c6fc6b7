/** `patchcube serve` and `patchcube worker`. */
import { createApp } from "../../routes/app.ts";
import { listen } from "../../routes/listen.ts";
import { type Config, isLoopback, misspeltVariables, SettingError } from "../config.ts";
import { openBackstage } from "../jobs/backstage.ts";
import { createLog, type Logger } from "../log.ts";
import { untilAskedToStop } from "./signals.ts";

function openLog({ logLevel }: Config): Logger {
  const log = createLog(logLevel);
  for (const warning of misspeltVariables(Deno.env.toObject())) log.warn(warning);
  return log;
}

export async function serve(config: Config): Promise<void> {
  const { host, port } = config;
  if (!isLoopback(host) && config.apiKeys.length === 0 && !config.allowsAnyone) {
    throw new SettingError(`HOST=${host} lets other machines call. Set PATCHCUBE_API_KEYS, or PATCHCUBE_AUTH=none.`);
  }
  const log = openLog(config), stop = untilAskedToStop(), draining = new AbortController();
  const backstage = await openBackstage(config, log);
  try {
    const app = createApp({ ...backstage, config, log, draining: draining.signal });
    const { url, close } = await listen(app, host, port);
    log.info(
      { url, ...await backstage.runner?.pool.ready, workers: config.workers, data: config.dataDirectory },
      "listening",
    );
    await stop;
    log.info("draining");
    draining.abort();
    await Promise.all([close(), backstage.queue.drain()]);
  } finally {
    await backstage.close();
  }
}

export async function work(config: Config): Promise<void> {
  if (!config.redisUrl) throw new SettingError("A worker takes its jobs from Redis: set PATCHCUBE_REDIS_URL.");
  if (config.workers === 0) throw new SettingError("PATCHCUBE_WORKERS must be at least 1 for a worker.");
  const log = openLog(config), stop = untilAskedToStop();
  const backstage = await openBackstage(config, log);
  log.info({ ...await backstage.runner?.pool.ready, workers: config.workers, data: config.dataDirectory }, "working");
  await stop;
  log.info("draining");
  await backstage.close();
}
