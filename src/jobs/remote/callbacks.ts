/**
 * Tells callers that their jobs have ended, as Standard Webhooks describes. A callback is stored together with its
 * job's ending and removed only once it has been taken, so it is sent at least once.
 */
import { Webhook } from "standardwebhooks";
import type { Config } from "../../config.ts";
import type { Logger } from "../../log.ts";
import type { Job, JobRecord } from "../job.ts";
import { statusOf } from "../status.ts";
import { exchange, retrySecondsOf } from "./exchange.ts";
import { allowedUrl, withoutQuery } from "./urls.ts";

export interface Callback {
  /** That of the job. */
  id: string;
  url: string;
  body: string;
  failures: number;
}

/** Where callbacks wait. Times are in milliseconds since 1970. */
export interface Outbox {
  /** Gives up to `count` callbacks that are due, and makes them due again at `retryAt`, in case this process dies. */
  takeDue(count: number, retryAt: number): Callback[] | Promise<Callback[]>;
  postpone(callback: Callback, dueAt: number): void | Promise<void>;
  remove(id: string): void | Promise<void>;
  /** Called when this process has added one. */
  onAdded?(): void;
}

interface Outcome {
  /** Absent where the receiver gave no answer. */
  status?: number;
  reason: string;
  retrySeconds?: number;
}

const RETRY_SECONDS = [3, 10, 30, 120, 600, 1800, 7200, 18_000, 36_000];
const ANSWER_MS = 10_000;
const LEASE_MS = 15_000;
const POLL_MS = 1000;
const MOST_AT_ONCE = 16;
/** The receiver's way of saying that it wants no more. */
const GONE = 410;

export function callbackOf({ id, urls }: Job, record: JobRecord): Callback | undefined {
  return urls?.callback ? { id, url: urls.callback, body: JSON.stringify(statusOf(record)), failures: 0 } : undefined;
}

export class CallbackSender {
  readonly #signer?: Webhook;
  readonly #sending = new Set<Promise<void>>();
  readonly #poll = setInterval(() => this.#sendDue(), POLL_MS);
  #round = Promise.resolve();
  #hasBacklog = false;

  constructor(private readonly outbox: Outbox, private readonly config: Config, private readonly log: Logger) {
    if (config.webhookSecret) this.#signer = new Webhook(config.webhookSecret);
    outbox.onAdded = () => this.#sendDue();
  }

  /** Waits for those under way. The others stay stored. */
  async close(): Promise<void> {
    clearInterval(this.#poll);
    this.outbox.onAdded = undefined;
    await this.#round;
    await Promise.all(this.#sending);
  }

  #sendDue(): void {
    this.#round = this.#round.then(async () => {
      const room = MOST_AT_ONCE - this.#sending.size;
      const due = room > 0 ? await this.outbox.takeDue(room, Date.now() + LEASE_MS) : [];
      this.#hasBacklog = due.length === room;
      for (const callback of due) {
        const sent = this.#send(callback).catch(() => {}).then(() => {
          this.#sending.delete(sent);
          if (this.#hasBacklog) this.outbox.onAdded?.();
        });
        this.#sending.add(sent);
      }
    }).catch(() => {}); // An outbox that fails is reported by its queue, and keeps what it has.
  }

  async #send(callback: Callback): Promise<void> {
    const { id, url, failures } = callback;
    const { status, reason, retrySeconds = 0 } = await this.#post(callback)
      .catch((error: Error): Outcome => ({ reason: error.message }));
    if (status && status < 300) return await this.outbox.remove(id);
    const planned = status === GONE ? undefined : RETRY_SECONDS.at(failures);
    const seconds = planned && Math.max(planned, Math.min(retrySeconds, Math.max(...RETRY_SECONDS)));
    const facts = { job: id, url: withoutQuery(new URL(url)), reason, retry_seconds: seconds };
    if (seconds === undefined) {
      this.log.error(facts, "a callback was given up");
      return await this.outbox.remove(id);
    }
    this.log.warn(facts, "a callback failed");
    await this.outbox.postpone({ ...callback, failures: failures + 1 }, Date.now() + 1000 * seconds);
  }

  async #post({ id, url, body }: Callback): Promise<Outcome> {
    const bytes = new TextEncoder().encode(body);
    const now = new Date();
    const messageId = `msg_${id}`;
    const headers = {
      "Content-Type": "application/json",
      "Content-Length": bytes.length,
      "webhook-id": messageId,
      "webhook-timestamp": Math.floor(now.getTime() / 1000),
      ...this.#signer && { "webhook-signature": this.#signer.sign(messageId, now, body) },
    };
    return await exchange(
      allowedUrl("The callback", url, this.config.allowedOrigins),
      { method: "POST", headers, body: () => [bytes], signal: AbortSignal.timeout(ANSWER_MS) },
      (reply) => ({
        status: reply.statusCode,
        reason: `answered ${reply.statusCode}`,
        retrySeconds: retrySecondsOf(reply),
      }),
    );
  }
}
