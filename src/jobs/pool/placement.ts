/** Which jobs go to the GPU. The request alone decides, never the load, since the two backends round differently. */
import { usesGpu } from "../../methods/gpu-entries.ts";
import type { Job } from "../job.ts";

/** These wait for a read-back in every iteration. */
const READ_BACK_OFTEN = ["epitome", "gev-kmeans", "rdam", "stark"];

/**
 * The smallest upload whose work on the CPU should outlast the GPU's read-backs. The server decodes nothing, so bytes
 * stand for size, and a byte of a picture brings far more work than a byte of a matrix. Training is absent, since it
 * would keep all other jobs from the GPU for as long as an hour.
 */
const LEAST_BYTES: Partial<Record<Job["task"], number>> = {
  "denoise": 2 ** 17,
  "deblur": 2 ** 17,
  "inpaint": 2 ** 17,
  "super-resolve": 2 ** 17,
  "classify": 2 ** 22,
  "factorize": 2 ** 22,
  "transform": 2 ** 22,
};

export function canUseGpu({ task, method = "", parameters }: Job): boolean {
  if (task === "import" || task === "atoms") return false;
  // ONNX Runtime reaches the GPU by itself, so the catalog's count of dispatches does not see it.
  return method === "onnx" || usesGpu(task, method, ["views", "layout"].find((option) => option in parameters));
}

export function repaysGpu(job: Job): boolean {
  const bytes = job.uploads.reduce((sum, { bytes }) => sum + bytes, 0);
  return canUseGpu(job) && !READ_BACK_OFTEN.includes(job.method ?? "") && bytes >= (LEAST_BYTES[job.task] ?? Infinity);
}
