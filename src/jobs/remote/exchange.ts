/**
 * One HTTP request to another server. It goes through node:http, since fetch drops the length of a streamed body,
 * which object stores insist on, and puts the whole URL into its errors.
 */
import { type IncomingMessage, request as plainRequest } from "node:http";
import { request as secureRequest } from "node:https";
import { pipeline, Readable } from "node:stream";
import manifest from "../../../package.json" with { type: "json" };

export interface Sending {
  method: "GET" | "PUT" | "POST";
  headers?: Record<string, string | number>;
  body?(): Iterable<Uint8Array> | AsyncIterable<Uint8Array>;
  signal: AbortSignal;
}

/** The other server did not do its part, and may yet. The message completes a sentence about that server. */
export class RemoteFailure extends Error {
  /** `retrySeconds` is how long that server asked to be left alone. */
  constructor(message: string, readonly retrySeconds = 0) {
    super(message);
  }
}

/** Retry-After holds seconds or a date. A date is read by the sender's own clock, where the reply gives that. */
export function retrySecondsOf({ headers: { "retry-after": asked = "", date = "" } }: IncomingMessage): number {
  if (Number.isFinite(Number(asked))) return Math.max(Number(asked), 0);
  return Math.max(Math.ceil((Date.parse(asked) - (Date.parse(date) || Date.now())) / 1000), 0) || 0;
}

const LONGEST_SILENCE_SECONDS = 30;

function failureOf(error: unknown, signal: AbortSignal): RemoteFailure {
  if (error instanceof RemoteFailure) return error;
  if (signal.aborted) return new RemoteFailure("took too long");
  return new RemoteFailure(`could not be reached, or broke off (${(error as { code?: string }).code ?? "no reason"})`);
}

/** Gives the reply to `read`, and closes the connection afterwards. It follows no redirect. */
export async function exchange<Result>(
  url: URL,
  { method, headers, body, signal }: Sending,
  read: (reply: IncomingMessage, chunks: AsyncIterable<Uint8Array>) => Result | Promise<Result>,
): Promise<Result> {
  const request = (url.protocol === "https:" ? secureRequest : plainRequest)(url, {
    method,
    headers: { "User-Agent": `patchcube/${manifest.version}`, ...headers },
    agent: false,
    timeout: 1000 * LONGEST_SILENCE_SECONDS,
    signal,
  });
  let silence: RemoteFailure | undefined;
  request.on(
    "timeout",
    () => request.destroy(silence = new RemoteFailure(`was silent for ${LONGEST_SILENCE_SECONDS} s`)),
  );
  async function* chunksOf(reply: IncomingMessage): AsyncGenerator<Uint8Array> {
    try {
      yield* reply;
    } catch (error) {
      throw failureOf(silence ?? error, signal);
    }
  }
  try {
    const reply = await new Promise<IncomingMessage>((resolve, reject) => {
      const fail = (error = {}): void => reject(failureOf(error, signal));
      // After an answer of 101, the request closes with neither a reply nor an error.
      request.on("response", resolve).on("error", fail).on("close", fail);
      pipeline(Readable.from(body?.() ?? [], { objectMode: false }), request, () => {});
    });
    return await read(reply.on("error", () => {}), chunksOf(reply));
  } finally {
    request.destroy();
  }
}
