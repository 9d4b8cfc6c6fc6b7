/** What servers and workers share in Redis besides BullMQ's queues: each job's record, and requests to cancel. */
import { EventEmitter } from "node:events";
import { Redis, type RedisOptions } from "ioredis";
import type { EngineStatus } from "../../engine/backend/start.ts";
import type { Logger } from "../log.ts";
import { hasEnded, type JobRecord } from "./job.ts";

export const PREFIX = "patchcube";

/** Plain requests have a queue of their own, so that they never wait in line behind detached jobs. */
export const QUEUE_NAMES = { plain: "requests", detached: "jobs" } as const;

const RECORDS_CHANNEL = `${PREFIX}:records`;
const CANCELS_CHANNEL = `${PREFIX}:cancels`;
const ENGINE_KEY = `${PREFIX}:engine`;
const recordKey = (id: string): string => `${PREFIX}:record:${id}`;
const cancelKey = (id: string): string => `${PREFIX}:cancel:${id}`;

/** For a server, whose callers want a quick 503. */
const IMPATIENT: RedisOptions = { enableOfflineQueue: false, maxRetriesPerRequest: 0, commandTimeout: 3000 };
/** For a worker, which holds its news until Redis is back. */
const PATIENT: RedisOptions = { maxRetriesPerRequest: null };

/** Reconnects for ever, and logs each outage once. */
export function connect(url: string, options: RedisOptions, log: Logger): Redis {
  const redis = new Redis(url, { ...options, retryStrategy: (attempt) => Math.min(100 * attempt, 1000) });
  let isAway = false;
  redis.on("ready", () => isAway = false);
  redis.on("error", (error) => {
    if (!isAway) log.warn({ reason: error.message }, "Redis is away");
    isAway = true;
  });
  return redis;
}

export class Board {
  readonly changes = new EventEmitter<Record<string, [JobRecord]>>().setMaxListeners(0);
  readonly cancels = new EventEmitter<Record<string, []>>();
  readonly redis: Redis;
  readonly #subscriber: Redis;

  constructor(url: string, role: "server" | "worker", private readonly keepSeconds: number, log: Logger) {
    this.redis = connect(url, role === "server" ? IMPATIENT : PATIENT, log);
    this.#subscriber = connect(url, PATIENT, log.child({}, { level: "silent" }));
    this.#subscriber.subscribe(role === "server" ? RECORDS_CHANNEL : CANCELS_CHANNEL).catch(() => {});
    this.#subscriber.on("message", (channel, text) => {
      if (channel === CANCELS_CHANNEL) return void this.cancels.emit(text);
      const record: JobRecord = JSON.parse(text);
      this.changes.emit(record.id, record);
    });
  }

  /** A record expires only once its job has ended. */
  async post(record: JobRecord): Promise<void> {
    const key = recordKey(record.id), text = JSON.stringify(record);
    await Promise.all([
      hasEnded(record) ? this.redis.set(key, text, "EX", this.keepSeconds) : this.redis.set(key, text),
      this.redis.publish(RECORDS_CHANNEL, text),
    ]);
  }

  async find(id: string): Promise<JobRecord | undefined> {
    const text = await this.redis.get(recordKey(id));
    return text === null ? undefined : JSON.parse(text);
  }

  async forget(id: string): Promise<void> {
    await this.redis.del(recordKey(id));
  }

  /** The message reaches a worker that has the job, and the key one that takes it later. */
  async askToCancel(id: string): Promise<void> {
    await Promise.all([
      this.redis.set(cancelKey(id), 1, "EX", this.keepSeconds),
      this.redis.publish(CANCELS_CHANNEL, id),
    ]);
  }

  async isCancelled(id: string): Promise<boolean> {
    return await this.redis.exists(cancelKey(id)) === 1;
  }

  async announce(engine: EngineStatus): Promise<void> {
    await this.redis.set(ENGINE_KEY, JSON.stringify(engine));
  }

  /** That of the worker that started last. */
  async engine(): Promise<EngineStatus | undefined> {
    const text = await this.redis.get(ENGINE_KEY);
    return text === null ? undefined : JSON.parse(text);
  }

  close(): void {
    this.redis.disconnect();
    this.#subscriber.disconnect();
  }
}
