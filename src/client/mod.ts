/**
 * `patchcube/client`: calls a server with `fetch` alone, so it runs in Node, Deno and browsers. It imports only types,
 * which lets the playground serve it as one file.
 */
import type { Card, Fields, Job, Options, Problem, Report, Task } from "./types.ts";

export type * from "./types.ts";

/** Bytes, or a `File` whose name the result then takes. */
export type Upload = Blob | Uint8Array | ArrayBuffer;

/** The main input, several of them, or the files of a form by field. Nothing, where `source` names the input. */
export type Input<Name extends Task = Task> =
  | Upload
  | Upload[]
  | { [Field in Fields[Name]]?: Upload | Upload[] }
  | undefined;

export interface Result {
  /** The reply's body, with its name and type. */
  file: File;
  report: Report;
  /** The body, parsed. */
  json<Body = Record<string, unknown>>(): Promise<Body>;
}

export interface ClientSettings {
  /** One of the server's `PATCHCUBE_API_KEYS`. */
  key?: string;
  /** How often a call is sent again when the server is busy or away. The default is 8, which takes about a minute. */
  retries?: number;
  /** Stands in for the global `fetch`, to add headers or to watch an upload. */
  fetch?(url: string, init: RequestInit): Promise<Response>;
}

export interface CallSettings {
  signal?: AbortSignal;
  /** Hears why a call is about to be sent again. */
  onRetry?(error: ProblemError | UnreachableError): void;
}

export interface JobSettings extends CallSettings {
  /** Hears the job's state and progress, from its first to its last. If it throws or rejects, so does the call. */
  onProgress?(job: Job): void;
  /** Sending the same request with the same key gives the same job, so a broken connection can be tried again too. */
  idempotencyKey?: string;
  /** Further headers of the request that computes, such as `Accept` or `X-Request-Id`. */
  headers?: Record<string, string>;
}

/** The server's refusal, or the failure of a job. */
export class ProblemError extends Error {
  override readonly name = "ProblemError";
  readonly status: number;
  readonly problem: Problem;

  constructor(problem: Problem) {
    super(problem.detail);
    this.status = problem.status;
    this.problem = problem;
  }
}

/** No whole answer came. Whatever was asked may or may not have been done. */
export class UnreachableError extends Error {
  override readonly name = "UnreachableError";

  constructor(cause?: unknown) {
    super("The server cannot be reached.", { cause });
  }
}

const URL_OPTIONS = ["source", "destination", "callback"];
const FIRST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 15_000;
/** The server repeats a quiet job's state every two seconds, so a stream this silent is broken. */
const LONGEST_SILENCE_MS = 15_000;

export class Patchcube {
  readonly #base: string;
  readonly #key?: string;
  readonly #retries: number;
  readonly #fetch: NonNullable<ClientSettings["fetch"]>;

  /** `url` may have a path, as behind a proxy. */
  constructor(url: string | URL, { key, retries = 8, fetch: send = fetch }: ClientSettings = {}) {
    this.#base = new URL(url).href.replace(/\/?$/, "/");
    this.#key = key;
    this.#retries = retries;
    this.#fetch = (url, init) => send(url, init); // a browser's fetch refuses to be called as a method
  }

  /**
   * Computes, and gives the result. With `onProgress`, `idempotencyKey` or a callback it goes through a job, which
   * outlasts a broken connection. Aborting cancels the work either way, and so does an error in `onProgress`.
   */
  async run<Name extends Task>(
    task: Name,
    input: Input<Name>,
    options?: Options[Name],
    settings: JobSettings = {},
  ): Promise<Result> {
    if (!settings.onProgress && !settings.idempotencyKey && !(options && "callback" in options)) {
      const [path, init] = orderOf(task, input, options);
      return await this.#call(path, { ...init, headers: settings.headers }, settings, resultOf);
    }
    const { id } = await this.submit(task, input, options, settings);
    let hasListenerFailed = false;
    const onProgress = async (job: Job): Promise<void> => {
      hasListenerFailed = true;
      await settings.onProgress?.(job);
      hasListenerFailed = false;
    };
    try {
      return await this.#resultOf(await this.follow(id, { ...settings, onProgress }), settings);
    } catch (error) {
      // A job is left to outlast the server's trouble, but not its caller's.
      const isFromServer = !hasListenerFailed && (error instanceof ProblemError || error instanceof UnreachableError);
      if (settings.signal?.aborted || !isFromServer) {
        await this.cancel(id, { signal: AbortSignal.timeout(5000) }).catch(() => {});
      }
      throw error;
    }
  }

  /** Starts a job, and gives it as soon as the server has stored it. */
  async submit<Name extends Task>(
    task: Name,
    input: Input<Name>,
    options?: Options[Name],
    { idempotencyKey, ...settings }: JobSettings = {},
  ): Promise<Job> {
    const [path, init] = orderOf(task, input, options);
    const headers = {
      ...settings.headers,
      Prefer: "respond-async",
      ...(idempotencyKey && { "Idempotency-Key": idempotencyKey }),
    };
    return await this.#json(path, { ...init, headers }, settings);
  }

  /** Follows a job's events across broken connections, and gives it once it has ended. Aborting leaves it running. */
  async follow(id: string, { onProgress, ...settings }: JobSettings = {}): Promise<Job> {
    for (let failures = 0;; failures++) {
      for await (const job of eventsOf(await this.request(`${jobPath(id)}/events`, {}, settings))) {
        failures = 0;
        await onProgress?.(job);
        if (job.state !== "queued" && job.state !== "running") return job;
      }
      await this.#waitToRetry(new UnreachableError(), failures, settings);
    }
  }

  async job(id: string, settings?: CallSettings): Promise<Job> {
    return await this.#json(jobPath(id), {}, settings);
  }

  /** Throws the problem of a job that failed, was cancelled or has not ended. */
  async result(id: string, settings?: CallSettings): Promise<Result> {
    return await this.#resultOf(await this.job(id, settings), settings);
  }

  /** Gives the job as it then is: one that had already succeeded stays so. */
  async cancel(id: string, settings?: CallSettings): Promise<Job> {
    return await this.#json(jobPath(id), { method: "DELETE" }, settings);
  }

  /** A damaged model is listed with its `error` in place of a card. */
  async models(settings?: CallSettings): Promise<(Card | { name: string; error: string })[]> {
    return (await this.#json<{ models: Card[] }>("v1/models", {}, settings)).models;
  }

  async model(name: string, settings?: CallSettings): Promise<Card> {
    return await this.#json(modelPath(name), {}, settings);
  }

  /** To import the file, `run` "train" on it without a method. */
  async exportModel(name: string, settings?: CallSettings): Promise<File> {
    return (await this.#call(`${modelPath(name)}/file`, {}, settings, resultOf)).file;
  }

  async deleteModel(name: string, settings?: CallSettings): Promise<void> {
    await this.request(modelPath(name), { method: "DELETE" }, settings);
  }

  /**
   * Any route, such as "v1/methods", with the key and the retries. patchcube's own 503 is always tried again. A lost
   * connection or a proxy's error is tried again only where doing the thing twice does no harm.
   */
  request(path: string, init: RequestInit = {}, settings?: CallSettings): Promise<Response> {
    return this.#call(path, init, settings, (reply) => reply);
  }

  /** A body that breaks off in `read` counts as a lost connection. */
  async #call<Body>(
    path: string,
    init: RequestInit,
    settings: CallSettings = {},
    read: (reply: Response) => Body | Promise<Body>,
  ): Promise<Body> {
    const { signal = init.signal ?? undefined } = settings;
    const headers = new Headers(init.headers);
    if (this.#key) headers.set("Authorization", `Bearer ${this.#key}`);
    const isRepeatable = /^(GET|HEAD|OPTIONS|DELETE)$/i.test(init.method ?? "GET") || headers.has("Idempotency-Key");
    const url = this.#base + path.replace(/^\//, "");
    for (let failures = 0;; failures++) {
      let reply: Response;
      try {
        reply = await this.#fetch(url, { ...init, headers, signal });
        if (reply.ok) return await read(reply);
      } catch (cause) {
        signal?.throwIfAborted();
        if (!isRepeatable) throw new UnreachableError(cause);
        await this.#waitToRetry(new UnreachableError(cause), failures, { ...settings, signal });
        continue;
      }
      const error = new ProblemError(await problemOf(reply));
      const isOurs = reply.headers.get("Content-Type")?.startsWith("application/problem+json");
      // A proxy also answers 503 when it loses a server that has already done the work.
      const mayRetry = isOurs ? reply.status === 503 : isRepeatable && [502, 503, 504].includes(reply.status);
      if (!mayRetry) throw error;
      await this.#waitToRetry(error, failures, { ...settings, signal }, retrySecondsOf(reply));
    }
  }

  async #json<Body>(path: string, init: RequestInit, settings?: CallSettings): Promise<Body> {
    return JSON.parse(await this.#call(path, init, settings, (reply) => reply.text()));
  }

  #resultOf({ id, report }: Job, settings?: CallSettings): Promise<Result> {
    return this.#call(`${jobPath(id)}/result`, {}, settings, (reply) => resultOf(reply, report));
  }

  /** Throws the error once the retries are used up. The jitter keeps refused callers from coming back together. */
  async #waitToRetry(
    error: ProblemError | UnreachableError,
    failures: number,
    { signal, onRetry }: CallSettings,
    leastSeconds = 0,
  ): Promise<void> {
    signal?.throwIfAborted();
    if (failures >= this.#retries) throw error;
    onRetry?.(error);
    const backOff = Math.min(FIRST_WAIT_MS * 2 ** failures, LONGEST_WAIT_MS);
    await sleep(Math.max(backOff, 1000 * leastSeconds) * (1 + Math.random() / 4), signal);
  }
}

/** Retry-After holds seconds or a date. */
function retrySecondsOf({ headers }: Response): number {
  const asked = headers.get("Retry-After") ?? "";
  return (Number.isFinite(Number(asked)) ? Number(asked) : (Date.parse(asked) - Date.now()) / 1000) || 0;
}

/** An empty part of a path, or one of dots, would lead to another route. */
function pathPart(text: string, meaning: string): string {
  if (typeof text === "string" && !/^\.{0,2}$/.test(text)) return encodeURIComponent(text);
  throw new TypeError(`${JSON.stringify(text)} is not ${meaning}.`);
}

function jobPath(id: string): string {
  return `v1/jobs/${pathPart(id, "a job's id")}`;
}

function modelPath(name: string): string {
  return `v1/models/${pathPart(name, "a model's name")}`;
}

function orderOf(task: Task, input: Input, { name = "", ...options }: { name?: string } & object = {}): [
  path: string,
  init: RequestInit,
] {
  const namesModel = task === "train" || task === "update";
  if (namesModel && !name) throw new TypeError(`${task} needs the option name: that of the model.`);
  const path = namesModel ? modelPath(name) + (task === "update" ? "/update" : "") : `v1/${task}`;
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const query = new URLSearchParams();
  let body = bodyOf(input);
  for (const [option, value] of given) {
    // A proxy's log would keep a signed URL that was in the query.
    if (URL_OPTIONS.includes(option)) (body = formOf(body)).set(option, String(value));
    else query.set(option, String(value));
  }
  return [`${path}?${query}`, { method: task === "train" ? "PUT" : "POST", body }];
}

function formOf(body?: Blob | FormData): FormData {
  if (body instanceof FormData) return body;
  const form = new FormData();
  if (body) form.set("data", body, "input"); // the server's name for a bare body
  return form;
}

function isUpload(input: Input): input is Upload {
  return input instanceof Blob || input instanceof ArrayBuffer || ArrayBuffer.isView(input);
}

function blobOf(upload: Upload): Blob {
  if (!isUpload(upload)) throw new TypeError(`An input is a Blob, a File or bytes; received a ${typeof upload}.`);
  return upload instanceof Blob ? upload : new Blob([upload as BlobPart]);
}

/** Only a form carries names. A bare body has the advantage that it is checked before it is read. */
function bodyOf(input: Input): Blob | FormData | undefined {
  if (input === undefined) return undefined;
  if (typeof input === "string" || isUpload(input) && !(input instanceof File)) return blobOf(input);
  const form = new FormData();
  const fields = input instanceof File || Array.isArray(input) ? { data: input } : input;
  for (const [field, uploads = []] of Object.entries<Upload | Upload[] | undefined>(fields)) {
    [uploads].flat().forEach((upload, index) => {
      form.append(field, blobOf(upload), upload instanceof File ? upload.name : `${field}-${index + 1}`);
    });
  }
  return form;
}

async function problemOf(reply: Response): Promise<Problem> {
  const { status, statusText } = reply;
  const sent = await reply.json().catch(() => ({}));
  return { type: "about:blank", title: statusText, detail: `The server answered ${status}.`, ...sent, status };
}

/** A job's report is whole, where the header's may have been shortened. */
async function resultOf(reply: Response, report?: Report): Promise<Result> {
  const disposition = reply.headers.get("Content-Disposition") ?? "";
  const encodedName = /filename\*=UTF-8''([^;]+)/i.exec(disposition)?.[1];
  const name = encodedName ? decodeURIComponent(encodedName) : /filename="(.+?)"/.exec(disposition)?.[1];
  const file = new File([await reply.blob()], name ?? "result.json", { type: reply.headers.get("Content-Type") ?? "" });
  return {
    file,
    report: report ?? JSON.parse(reply.headers.get("Patchcube-Report") ?? '{"warnings":[]}'),
    json: async () => JSON.parse(await file.text()),
  };
}

/** Ends quietly when the stream breaks or falls silent. */
async function* eventsOf({ body }: Response): AsyncGenerator<Job> {
  const reader = body!.pipeThrough(new TextDecoderStream()).getReader();
  const stop = (): Promise<void> => reader.cancel().catch(() => {});
  let unfinished = "";
  try {
    while (true) {
      const watchdog = setTimeout(stop, LONGEST_SILENCE_MS);
      const text = await reader.read().then(({ value }) => value, () => undefined);
      clearTimeout(watchdog);
      if (text === undefined) return;
      const lines = (unfinished + text).split("\n");
      unfinished = lines.pop()!;
      for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice("data:".length));
    }
  } finally {
    await stop();
  }
}

function sleep(milliseconds: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const onAbort = (): void => {
      clearTimeout(timer);
      reject(signal?.reason);
    };
    const timer = setTimeout(() => resolve(signal?.removeEventListener("abort", onAbort)), milliseconds);
    signal?.addEventListener("abort", onAbort, { once: true });
  });
}
