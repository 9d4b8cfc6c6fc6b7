/** Calls to the server. Paths are relative, so that the page also works under a proxy's prefix. */
import { byId } from "./dom.ts";

/** A request that computes, as the form describes it. */
export interface Order {
  verb: string;
  path: string;
  options: Record<string, string>;
  files: [field: string, file: File][];
}

export interface Job {
  id: string;
  state: "queued" | "running" | "succeeded" | "failed" | "cancelled";
  progress: number;
  report?: Record<string, unknown>;
}

const POLL_MILLISECONDS = 200;

export function apiKey(): string {
  return byId<HTMLInputElement>("key").value.trim();
}

/** Throws the server's own words for anything but success. */
export async function call(path: string, init: RequestInit = {}): Promise<Response> {
  const headers = new Headers(init.headers);
  if (apiKey()) headers.set("Authorization", `Bearer ${apiKey()}`);
  const response = await fetch(path, { ...init, headers }).catch((error) => {
    throw init.signal?.aborted ? error : new Error("The server cannot be reached.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Error(problem.detail ?? `The server answered ${response.status}.`);
}

export function urlOf({ path, options }: Order): URL {
  return Object.assign(new URL(path, location.href), { search: `${new URLSearchParams(options)}` });
}

/** Runs the order as a job. Aborting `signal` ends the upload, or cancels the job. */
export async function runJob(
  order: Order,
  signal: AbortSignal,
  onProgress: (job: Job) => void,
): Promise<{ file: File; report?: Job["report"] }> {
  const body = new FormData();
  for (const [field, file] of order.files) body.append(field, file);
  const init = { method: order.verb, body, signal, headers: { Prefer: "respond-async" } };
  let job: Job = await (await call(urlOf(order).href, init)).json();
  const path = `v1/jobs/${job.id}`;
  while (job.state === "queued" || job.state === "running") {
    onProgress(job);
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
    job = await (await call(path, { method: signal.aborted ? "DELETE" : "GET" })).json();
  }
  const response = await call(`${path}/result`, { signal });
  const name = /filename="(.+?)"/.exec(response.headers.get("Content-Disposition") ?? "")?.[1] ?? "result.json";
  const blob = await response.blob();
  return { file: new File([blob], name, { type: blob.type }), report: job.report };
}
