/** This process's connections to Redis, and a standing check that Redis does all that the queue needs. */
import { once } from "node:events";
import { Redis, type RedisOptions } from "ioredis";
import { SettingError } from "../../config.ts";
import type { Logger } from "../../log.ts";
import { Unavailable } from "../problem.ts";

export const PREFIX = "patchcube";
export const CHANNELS = { records: `${PREFIX}:records`, cancels: `${PREFIX}:cancels` };

const CHECK_MS = 1000;
const COMMAND_MS = 3000;

/** Callers want a quick 503, and workers keep their own news until Redis is back. */
const IMPATIENT: RedisOptions = { enableOfflineQueue: false, maxRetriesPerRequest: 0, commandTimeout: COMMAND_MS };

/** Like the queue's own scripts, it uses each type of key, writes and publishes, in two of a cluster's slots. */
const PROBE = `
  local own, absent = unpack(KEYS)
  for _, read in ipairs({ 'GET', 'HLEN', 'LLEN', 'SCARD', 'XLEN' }) do redis.call(read, absent) end
  redis.call('ZADD', own, 0, '')
  redis.call('EXPIRE', own, 60)
  redis.call('PUBLISH', ARGV[1], '')`;

/** What Redis's errors mean for us. A lasting fault needs a change of settings, and stops the start. */
const FAULTS: { sign: RegExp; advice: string; isLasting?: true }[] = [
  { sign: /READONLY/, advice: "is a read-only replica; its URL must lead to the primary" },
  { sign: /\bOOM\b/, advice: "has reached its maxmemory" },
  { sign: /CROSSSLOT|CLUSTERDOWN|MOVED|cluster mode/, advice: "must run with cluster mode off", isLasting: true },
  { sign: /DB index/, advice: "has no database of the number that ends its URL", isLasting: true },
  { sign: /WRONGPASS|NOAUTH/, advice: "did not accept the user name and password", isLasting: true },
  {
    sign: /NOPERM|can't (run|access|publish)|ACL failure/,
    advice: `must grant at least ~${PREFIX}:* &${PREFIX}:* +@all -@dangerous`,
    isLasting: true,
  },
];

/** Whether Redis refused a command. After any other error, it may have carried the command out. */
export function isReply(error: unknown): boolean {
  return (error as Error).name === "ReplyError";
}

export function unavailable(error: unknown): Unavailable {
  if (error instanceof Unavailable) return error;
  const { message } = error as Error;
  const fault = FAULTS.find(({ sign }) => sign.test(message));
  if (fault) return new Unavailable(`Redis ${fault.advice}.`, { cause: error });
  const detail = isReply(error) ? `Redis refused: ${message}` : "Redis cannot be reached.";
  return new Unavailable(detail, { cause: error });
}

export class Connections {
  readonly commands: Redis;
  readonly subscriber: Redis;
  /** Why jobs cannot be taken, as of the last check. */
  fault?: Unavailable = new Unavailable("Redis has not been reached yet.");
  readonly #all: Redis[] = [];
  #connectionError?: Error;
  #reconnectedAt = -Infinity;
  #checking?: Promise<void>;
  #timer?: ReturnType<typeof setInterval>;

  constructor(private readonly url: string, private readonly log: Logger) {
    this.commands = this.open(IMPATIENT);
    this.subscriber = this.open({ ...IMPATIENT, autoResubscribe: false });
    this.commands.on("error", (error) => this.#connectionError = error);
  }

  /** It reconnects for ever. ioredis's own ready check is off: it uses INFO, which hosted Redis often withholds. */
  open(options: RedisOptions): Redis {
    const retryStrategy = (attempt: number): number => Math.min(100 * attempt, 1000);
    const redis = new Redis(this.url, { ...options, enableReadyCheck: false, retryStrategy });
    this.#all.push(redis);
    return redis.on("error", () => {});
  }

  /** A Redis that is away may come back, so that does not stop the start. */
  async start(): Promise<void> {
    const signal = AbortSignal.timeout(COMMAND_MS);
    await Promise.allSettled(this.#all.map((redis) => redis.status === "ready" || once(redis, "ready", { signal })));
    await this.check().catch(({ message, cause }: Unavailable) => {
      const said = (cause as Error | undefined)?.message ?? "";
      if (!FAULTS.some(({ sign, isLasting }) => isLasting && sign.test(said))) return;
      throw new SettingError(`PATCHCUBE_REDIS_URL cannot be used. ${message} It said: ${said}`);
    });
    this.#timer = setInterval(() => this.check().catch(() => {}), CHECK_MS);
  }

  /** Throws the fault, if there is one. Each change is logged once. */
  check(): Promise<void> {
    return this.#checking ??= this.#probe().finally(() => this.#checking = undefined);
  }

  close(): void {
    clearInterval(this.#timer);
    for (const redis of this.#all) redis.disconnect();
  }

  async #probe(): Promise<void> {
    try {
      if (this.commands.status !== "ready") throw this.#connectionError ?? new Error("no connection");
      this.#connectionError = undefined;
      // Where its own SELECT fails, ioredis goes on in database 0, which may be another installation's.
      const { db } = this.commands.options;
      if (db) await this.commands.select(db);
      const key = `${PREFIX}:probe:${crypto.randomUUID()}`;
      await this.commands.eval(PROBE, 2, key, `${PREFIX}:absent`, CHANNELS.cancels);
      await this.commands.bzpopmin(key, 1); // as workers wait for jobs
      await this.subscriber.subscribe(...Object.values(CHANNELS));
    } catch (error) {
      const { message } = error as Error;
      const hasJustReconnected = performance.now() - this.#reconnectedAt < 2 * CHECK_MS;
      if (hasJustReconnected && !isReply(error) && this.fault) throw this.fault;
      const fault = unavailable(error);
      if (fault.message !== this.fault?.message) this.log.warn({ reason: message }, fault.message);
      // After a failover the same name leads to another machine, which only a new connection finds.
      if (!hasJustReconnected && /READONLY|timed out/.test(message)) this.#reconnect();
      throw this.fault = fault;
    }
    if (this.fault?.cause) this.log.info("Redis takes jobs again.");
    this.fault = undefined;
  }

  #reconnect(): void {
    this.#reconnectedAt = performance.now();
    for (const redis of this.#all) if (redis.status === "ready") redis.stream.destroy();
  }
}
