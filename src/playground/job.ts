/** One job, from its upload to its ending. Only the server says how it ended. */
import { type ClientSettings, type Job, type Result, UnreachableError } from "../client/mod.ts";
import { type Order, pathWithQuery, server } from "./api.ts";
import { requireReadable } from "./files.ts";

/** `share` is from 0 to 1, and absent where it is not known. */
export type ShowProgress = (status: string, share?: number) => void;

/** With less than this still to send, the server may have it all before the browser says so. */
const BYTES_IN_FLIGHT = 2 ** 20;
const TRANSFER_RETRIES = 3;

/** `fetch` cannot tell how much of a body has gone. */
function fetchWithProgress(onSent: (event: ProgressEvent) => void): ClientSettings["fetch"] {
  return (url, { method = "GET", headers, body, signal }) =>
    new Promise((resolve, reject) => {
      const request = new XMLHttpRequest();
      request.open(method, url);
      new Headers(headers).forEach((value, name) => request.setRequestHeader(name, value));
      request.upload.onprogress = request.upload.onload = onSent;
      request.onerror = request.onabort = reject;
      request.onload = () => {
        const kept = ["Content-Type", "Retry-After"].map((name) => [name, request.getResponseHeader(name) ?? ""]);
        resolve(new Response(request.response, { status: request.status, headers: Object.fromEntries(kept) }));
      };
      signal?.addEventListener("abort", () => request.abort());
      request.send(body as FormData);
    });
}

/**
 * Gives the job's id, or nothing if the upload was cancelled. An upload that may have arrived is not broken off, since
 * its job can only be cancelled by the id in the reply.
 */
export async function submit(order: Order, cancel: AbortSignal, show: ShowProgress): Promise<string | undefined> {
  const files = order.files.map(([, file]) => file);
  await requireReadable(files);
  const body = new FormData();
  for (const [field, file] of order.files) body.append(field, file);

  let hasLeft = false;
  const isSmall = files.reduce((bytes, { size }) => bytes + size, 0) < BYTES_IN_FLIGHT;
  const upload = new AbortController();
  cancel.onabort = () => isSmall || hasLeft || upload.abort();
  const fetch = fetchWithProgress(({ loaded, total }) => {
    hasLeft ||= loaded > 0 && total - loaded < BYTES_IN_FLIGHT;
    show("Uploading", loaded / total || 0);
  });
  const headers = {
    "Prefer": "respond-async",
    "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-"),
    // Arrays are far smaller so than as JSON. Any other answer passes this over.
    "Accept": "application/x-npz",
  };
  const init = { method: order.verb, headers, body, signal: upload.signal };
  const onRetry = (error: Error): void => show(`${error.message} Trying again`);
  try {
    const reply = await server({ fetch, retries: TRANSFER_RETRIES }).request(pathWithQuery(order), init, { onRetry });
    return (await reply.json() as Job).id;
  } catch (error) {
    if (upload.signal.aborted) return undefined;
    if (!(error instanceof UnreachableError)) throw error;
    await requireReadable(files);
    throw hasLeft ? new Error(`${error.message} The files were sent, so the job may have run all the same.`) : error;
  }
}

/** Gives the result, or nothing if the job was cancelled in time. It waits out an outage of any length. */
export async function follow(id: string, cancel: AbortSignal, show: ShowProgress): Promise<Result | undefined> {
  const patient = server({ retries: Infinity });
  const onRetry = (): void => show("Waiting for the server, where the job may still be running");
  const refused = Promise.withResolvers<never>();
  const sendCancel = (): unknown => patient.cancel(id, { onRetry }).catch(refused.reject);
  cancel.onabort = sendCancel;
  if (cancel.aborted) sendCancel();

  const onProgress = ({ state, progress }: Job): void =>
    state === "queued" ? show("Queued") : show("Running", progress);
  const leave = new AbortController();
  const ending = patient.follow(id, { onProgress, onRetry, signal: leave.signal });
  const { state } = await Promise.race([ending, refused.promise]).finally(() => leave.abort());
  if (state === "cancelled") return undefined;
  show("Fetching the result");
  // Not for ever: a result that the browser cannot hold also looks like a lost connection.
  return await server({}).result(id, { onRetry });
}
