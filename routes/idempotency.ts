/** `Idempotency-Key`: a request that is sent again gets the job that it made the first time. */
import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { Refusal } from "../engine/refusal.ts";
import type { Job, Upload } from "../src/jobs/job.ts";
import type { Order } from "../src/jobs/plan.ts";
import type { Queue } from "../src/jobs/queue.ts";
import { collectingGarbage } from "../src/jobs/garbage.ts";

export const LONGEST_KEY = 255;

const digest = (text: string): string => createHash("sha256").update(text).digest("hex");

/** The key as it is stored. */
export function keyOf(header: string | undefined): string | undefined {
  if (header === undefined) return undefined;
  if (header.length > 0 && header.length <= LONGEST_KEY) return digest(header);
  throw new Refusal("option", `An Idempotency-Key has 1 to ${LONGEST_KEY} characters; received ${header.length}.`);
}

/** Covers all that decides the result, and neither the order of the options nor a form's random boundary. */
export async function fingerprintOf(
  { task, name, parameters }: Order,
  accept: string | undefined,
  uploads: Upload[],
  pathOf: (file: string) => string,
): Promise<string> {
  const files = uploads.map(({ field, name, bytes }) => [field, name, bytes]);
  const hash = createHash("sha256");
  hash.update(JSON.stringify([task, name, Object.entries(parameters).sort(), accept ?? "*/*", files]));
  for (const { path } of uploads) {
    for await (const chunk of collectingGarbage(createReadStream(pathOf(path)))) hash.update(chunk);
  }
  return hash.digest("hex");
}

/** The id of the job that this request has made before, if it has. */
export async function earlierJob(queue: Queue, idempotency: Job["idempotency"]): Promise<string | undefined> {
  const earlier = idempotency && await queue.findByKey(idempotency.key);
  if (!earlier || earlier.fingerprint === idempotency.fingerprint) return earlier?.id;
  throw new Refusal("content", "This Idempotency-Key was used for a request with another route, options or input.");
}
