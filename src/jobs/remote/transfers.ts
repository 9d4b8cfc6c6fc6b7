/** Fetches a job's source and delivers its result. The server or worker does this: compute processes have no network. */
import { createReadStream } from "node:fs";
import type { IncomingMessage } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { Refusal } from "../../../engine/refusal.ts";
import type { Config } from "../../config.ts";
import { flushToDisk, removeIfPresent, unlessMissing } from "../../files.ts";
import type { Job, Reply, Upload } from "../job.ts";
import { BadGateway } from "../problem.ts";
import { collectingGarbage } from "../garbage.ts";
import { checkBodySize, saveChunks, withinLimit } from "../spooling.ts";
import { newReplyPath, SOURCE_PATH, UPLOAD_SECONDS, type Workspace } from "../workspace.ts";
import { exchange, RemoteFailure, retrySecondsOf, type Sending } from "./exchange.ts";
import { allowedUrl, withoutQuery } from "./urls.ts";

/** The waits between tries. They are short where a client is waiting. */
const RETRY_SECONDS = { plain: [0.5, 2], detached: [1, 4, 15, 60] };
/** A store whose Retry-After is longer than this is given up at once. */
const LONGEST_WAIT_SECONDS = { plain: 30, detached: 600 };
/** S3 sends these with 400 or 409, although the same request may succeed the next time. */
const PASSING_ERRORS = ["RequestTimeout", "IncompleteBody", "OperationAborted", "ConditionalRequestConflict"];
const MOST_ERROR_CHARACTERS = 4096;
const MOST_REDIRECTS = 5;
/** The other redirects would turn a PUT into a GET. */
const REDIRECTS = { source: [301, 302, 303, 307, 308], destination: [307, 308] };
const CHUNK_BYTES = 2 ** 20;

type Reader = (reply: IncomingMessage, chunks: AsyncIterable<Uint8Array>) => Promise<void>;

/** The store at which a job is fetching or delivering. */
export interface StoreWait {
  origin: string;
  /** Whether a try of this transfer has failed. */
  hasFailed: boolean;
}

export interface TransferWatcher {
  signal?: AbortSignal;
  /** Called when a transfer begins or a try fails, and with nothing once the transfer is over. */
  onStore?(wait?: StoreWait): void;
}

export class Transfers {
  constructor(private readonly config: Config, private readonly workspace: Workspace) {}

  /** A source that an earlier attempt fetched is kept, since its URL may have expired meanwhile. */
  async fetchSource(job: Job, source: string, watcher: TransferWatcher): Promise<Upload> {
    const path = this.workspace.pathOf(job.id, SOURCE_PATH);
    const { bodyBytes } = this.config.limits;
    const save: Reader = async ({ headers }, chunks) => {
      checkBodySize(Number(headers["content-length"]), bodyBytes);
      const draft = `${path}-${crypto.randomUUID()}`;
      try {
        await saveChunks(withinLimit(chunks, bodyBytes), draft);
        if (job.detached) await flushToDisk(draft);
        await Deno.rename(draft, path);
      } finally {
        await removeIfPresent(draft);
      }
    };
    if (await unlessMissing(Deno.stat(path))) watcher.onStore?.();
    else await this.#transfer(job, "source", { method: "GET" }, watcher, save);
    return { field: "data", name: fileNameOf(new URL(source)), path: SOURCE_PATH, bytes: (await Deno.stat(path)).size };
  }

  /** Gives the reply that stands in for the result. */
  async deliver(job: Job, destination: string, reply: Reply, watcher: TransferWatcher): Promise<Reply> {
    const { status, contentType, report, created } = reply;
    const result = this.workspace.pathOf(job.id, reply.path);
    const { size } = await Deno.stat(result);
    await this.#transfer(job, "destination", {
      method: "PUT",
      // Azure refuses a PUT without the blob's type. Other stores have no such header, so it needs no signature.
      headers: { "Content-Type": contentType, "Content-Length": size, "x-ms-blob-type": "BlockBlob" },
      body: () => collectingGarbage(createReadStream(result, { highWaterMark: CHUNK_BYTES })),
    }, watcher);
    const path = newReplyPath();
    const receipt = { destination: withoutQuery(new URL(destination)), content_type: contentType, bytes: size, report };
    await Deno.writeTextFile(this.workspace.pathOf(job.id, path), JSON.stringify(receipt));
    if (job.detached) await this.workspace.flush(job.id, [path]);
    // A job that stored a model cannot compute its result again, should its ending be lost.
    if (job.target === undefined) await removeIfPresent(result);
    return { status, contentType: "application/json", path, report, created };
  }

  async #transfer(
    { urls = {}, detached }: Job,
    role: "source" | "destination",
    sending: Omit<Sending, "signal">,
    { signal, onStore }: TransferWatcher,
    read?: Reader,
  ): Promise<void> {
    // Checked again, since this may be another machine, or a later start.
    const url = allowedUrl(`The option ${role}`, urls[role] ?? "", this.config.allowedOrigins);
    const deadline = AbortSignal.any([AbortSignal.timeout(1000 * UPLOAD_SECONDS), ...signal ? [signal] : []]);
    const kind = detached ? "detached" : "plain";
    const waits = RETRY_SECONDS[kind];
    onStore?.({ origin: url.origin, hasFailed: false });
    try {
      for (let tries = 1;; tries++) {
        try {
          return await this.#follow(url, role, { ...sending, signal: deadline }, read);
        } catch (error) {
          if (!(error instanceof RemoteFailure)) throw error;
          const { message, retrySeconds } = error;
          if (tries > waits.length || deadline.aborted || retrySeconds > LONGEST_WAIT_SECONDS[kind]) {
            const asked = retrySeconds > 0 ? `, and asks for a wait of ${retrySeconds} s` : "";
            throw new BadGateway(`The ${role} ${withoutQuery(url)} ${message}${asked}. Tries: ${tries}.`);
          }
          onStore?.({ origin: url.origin, hasFailed: true });
          await sleep(1000 * Math.max(waits[tries - 1], retrySeconds), undefined, { signal });
        }
      }
    } finally {
      onStore?.();
    }
  }

  async #follow(first: URL, role: "source" | "destination", sending: Sending, read?: Reader): Promise<void> {
    const subject = `The ${role} ${withoutQuery(first)}`;
    let url = first;
    for (let redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      const location = await exchange(url, sending, async (reply, chunks) => {
        const { statusCode: status = 0, headers: { location } } = reply;
        if (REDIRECTS[role].includes(status) && location) return location;
        // 206 would be a part of the file.
        if (status < 300 && status !== 206) return void await read?.(reply, chunks);
        const code = await errorCodeIn(chunks);
        const answer = `answered ${status}${code && ` (${code})`}`;
        const mayPass = status >= 500 || status === 408 || status === 429 || PASSING_ERRORS.includes(code);
        if (mayPass) throw new RemoteFailure(answer, retrySecondsOf(reply));
        throw new Refusal("content", `${subject} ${answer}.`);
      });
      if (location === undefined) return;
      url = allowedUrl(`${subject} redirects, and its new place`, location, this.config.allowedOrigins, url);
    }
    throw new Refusal("content", `${subject} redirects more than ${MOST_REDIRECTS} times.`);
  }
}

/** Only the code of an S3 error, such as NoSuchKey: the rest of it may repeat the signature. */
async function errorCodeIn(chunks: AsyncIterable<Uint8Array>): Promise<string> {
  let text = "";
  try {
    for await (const chunk of chunks) {
      text += new TextDecoder().decode(chunk);
      const code = /<Code>([A-Za-z]{1,64})<\/Code>/.exec(text)?.[1];
      if (code || text.length > MOST_ERROR_CHARACTERS) return code ?? "";
    }
  } catch {
    // The status counts even if its explanation breaks off.
  }
  return "";
}

function fileNameOf({ pathname }: URL): string {
  let path = pathname;
  try {
    path = decodeURIComponent(pathname);
  } catch {
    // A stray % stays as it is.
  }
  return path.split("/").at(-1)?.slice(-255) || "input";
}
