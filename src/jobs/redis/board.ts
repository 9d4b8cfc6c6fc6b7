/** What servers and workers share in Redis besides BullMQ's queues: jobs' records, their keys, and wishes to cancel. */
import { EventEmitter } from "node:events";
import type { Redis } from "ioredis";
import type { ComputeStatus } from "../compute/messages.ts";
import type { Job, JobRecord } from "../job.ts";
import type { KeyedJob } from "../queue.ts";
import { callbackOf } from "../remote/callbacks.ts";
import { CHANNELS, type Connections, PREFIX } from "./connections.ts";
import { OUTBOX_KEYS, RedisOutbox } from "./outbox.ts";

/** Plain requests have a queue of their own, so that they never wait in line behind detached jobs. */
export const QUEUE_NAMES = { plain: "requests", detached: "jobs" } as const;

const ENGINE_KEY = `${PREFIX}:engine`;
const recordKey = (id: string): string => `${PREFIX}:record:${id}`;
const cancelKey = (id: string): string => `${PREFIX}:cancel:${id}`;
const attemptsKey = (id: string): string => `${PREFIX}:attempts:${id}`;
const idempotencyKey = (key = ""): string => `${PREFIX}:key:${key}`;

const OPEN = `
  local record, key = unpack(KEYS)
  local text, keyed = unpack(ARGV)
  if keyed ~= '' and not redis.call('SET', key, keyed, 'NX') then return 0 end
  redis.call('SET', record, text)
  return 1`;

const WITHDRAW = `
  local record, key = unpack(KEYS)
  if redis.call('GET', key) == ARGV[1] then redis.call('DEL', key) end
  redis.call('DEL', record)`;

/** Only the record of a job that has ended expires. So this changes neither an ending nor a forgotten job. */
const UPDATE = `
  local record, text, channel = KEYS[1], ARGV[1], ARGV[2]
  if redis.call('TTL', record) ~= -1 then return 0 end
  redis.call('SET', record, text)
  redis.call('PUBLISH', channel, text)`;

const END = `${UPDATE}
  local attempts, key, callbacks, due = unpack(KEYS, 2)
  local seconds, id, callback, now = unpack(ARGV, 3)
  redis.call('EXPIRE', record, seconds)
  redis.call('EXPIRE', key, seconds)
  redis.call('DEL', attempts)
  if callback ~= '' then
    redis.call('HSET', callbacks, id, callback)
    redis.call('ZADD', due, now, id)
  end`;

const keyedText = ({ id, fingerprint }: KeyedJob): string => JSON.stringify({ id, fingerprint });

export class Board {
  readonly changes = new EventEmitter<Record<string, [JobRecord]>>().setMaxListeners(0);
  readonly cancels = new EventEmitter<Record<string, []>>();
  readonly outbox: RedisOutbox;
  readonly #redis: Redis;

  constructor(readonly connections: Connections, private readonly keepSeconds: number) {
    this.#redis = connections.commands;
    this.outbox = new RedisOutbox(this.#redis);
    connections.subscriber.on("message", (channel, text) => {
      if (channel === CHANNELS.cancels) return void this.cancels.emit(text);
      const record: JobRecord = JSON.parse(text);
      this.changes.emit(record.id, record);
    });
  }

  /** Stores a job's first record. Gives false, and stores nothing, if another job has its idempotency key. */
  async open({ id, idempotency }: Job, record: JobRecord): Promise<boolean> {
    const keys = [recordKey(id), idempotencyKey(idempotency?.key)];
    const keyed = idempotency ? keyedText({ id, ...idempotency }) : "";
    return await this.#script(OPEN, keys, JSON.stringify(record), keyed) === 1;
  }

  /** Drops a job's record, and frees its idempotency key. */
  async withdraw(id: string, { key, fingerprint }: Job["idempotency"] = { key: "", fingerprint: "" }): Promise<void> {
    await this.#script(WITHDRAW, [recordKey(id), idempotencyKey(key)], keyedText({ id, fingerprint }));
  }

  async update(record: JobRecord): Promise<void> {
    await this.#script(UPDATE, [recordKey(record.id)], JSON.stringify(record), CHANNELS.records);
  }

  /** Stores an ending together with its callback. Only the first ending counts. */
  async end(job: Job, record: JobRecord): Promise<void> {
    const { id, idempotency } = job;
    const callback = callbackOf(job, record);
    const keys = [recordKey(id), attemptsKey(id), idempotencyKey(idempotency?.key), ...OUTBOX_KEYS];
    const owed = [id, callback ? JSON.stringify(callback) : "", Date.now()];
    await this.#script(END, keys, JSON.stringify(record), CHANNELS.records, this.keepSeconds, ...owed);
    if (callback) this.outbox.onAdded?.();
  }

  find(id: string): Promise<JobRecord | undefined> {
    return this.#parsed(recordKey(id));
  }

  findByKey(key: string): Promise<KeyedJob | undefined> {
    return this.#parsed(idempotencyKey(key));
  }

  /** Gives the new count. */
  async countAttempt(id: string, change: 1 | -1): Promise<number> {
    const count = await this.#redis.incrby(attemptsKey(id), change);
    await this.#redis.expire(attemptsKey(id), Math.max(this.keepSeconds, 86_400));
    return count;
  }

  /** The key reaches a worker that takes the job later, and the message one that has it. */
  async askToCancel(id: string): Promise<void> {
    await this.#redis.set(cancelKey(id), 1, "EX", Math.max(this.keepSeconds, 86_400));
    await this.#redis.publish(CHANNELS.cancels, id);
  }

  async isCancelled(id: string): Promise<boolean> {
    return await this.#redis.exists(cancelKey(id)) === 1;
  }

  async announce(engine: ComputeStatus): Promise<void> {
    await this.#redis.set(ENGINE_KEY, JSON.stringify(engine));
  }

  /** That of the worker that started last. */
  engine(): Promise<ComputeStatus | undefined> {
    return this.#parsed(ENGINE_KEY);
  }

  #script(lua: string, keys: string[], ...values: (string | number)[]): Promise<unknown> {
    return this.#redis.eval(lua, keys.length, ...keys, ...values);
  }

  async #parsed<Value>(key: string): Promise<Value | undefined> {
    const text = await this.#redis.get(key);
    return text === null ? undefined : JSON.parse(text);
  }
}
