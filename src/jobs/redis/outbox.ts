/** The callbacks that a cluster owes. Any of its servers and workers may send them. */
import type { Redis } from "ioredis";
import type { Callback, Outbox } from "../remote/callbacks.ts";
import { PREFIX } from "./connections.ts";

/** A hash of the callbacks by id, and a sorted set of their ids by the time that they are due. */
export const OUTBOX_KEYS = [`${PREFIX}:callbacks`, `${PREFIX}:callbacks-due`];

const TAKE_DUE = `
  local callbacks, due = unpack(KEYS)
  local now, count, retryAt = unpack(ARGV)
  local taken = {}
  for index, id in ipairs(redis.call('ZRANGEBYSCORE', due, '-inf', now, 'LIMIT', 0, count)) do
    redis.call('ZADD', due, retryAt, id)
    taken[index] = redis.call('HGET', callbacks, id)
  end
  return taken`;
const POSTPONE = "redis.call('HSET', KEYS[1], ARGV[1], ARGV[2]) redis.call('ZADD', KEYS[2], ARGV[3], ARGV[1])";
const REMOVE = "redis.call('HDEL', KEYS[1], ARGV[1]) redis.call('ZREM', KEYS[2], ARGV[1])";

export class RedisOutbox implements Outbox {
  onAdded?: () => void;

  constructor(private readonly redis: Redis) {}

  async takeDue(count: number, retryAt: number): Promise<Callback[]> {
    const texts = await this.redis.eval(TAKE_DUE, 2, ...OUTBOX_KEYS, Date.now(), count, retryAt) as (string | null)[];
    return texts.flatMap((text) => text ? [JSON.parse(text)] : []);
  }

  async postpone(callback: Callback, dueAt: number): Promise<void> {
    await this.redis.eval(POSTPONE, 2, ...OUTBOX_KEYS, callback.id, JSON.stringify(callback), dueAt);
  }

  async remove(id: string): Promise<void> {
    await this.redis.eval(REMOVE, 2, ...OUTBOX_KEYS, id);
  }
}
