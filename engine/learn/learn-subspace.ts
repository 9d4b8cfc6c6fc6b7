/** Learns a subspace without the target, and its noise level from how well it restores values that were hidden. */
import type { Matrix64 } from "../linalg/dense.ts";
import type { Random } from "../linalg/random.ts";
import { partialSvd } from "../linalg/svd.ts";
import type { Progress } from "../progress.ts";
import { fillGaps, refine, type Subspace, subspaceOf } from "./subspace.ts";

const HIDDEN_SHARE = 0.1;
const ROUNDS_PER_LEVEL = 3;
const LEVELS = 13;

/** Lowers the noise level by thirds from the largest variance, each fit starting from the one before. */
export function learnSubspace(rows: Matrix64, rank: number, random: Random, progress: Progress): Subspace {
  const visible = { ...rows, data: rows.data.map((value) => random.uniform() < HIDDEN_SHARE ? NaN : value) };
  const withMeans = { ...rows, data: visible.data.map((value) => value || 0) };
  const { vt } = partialSvd(withMeans, rank, { seed: random.integer(2 ** 32), powerIterations: 1 });
  let subspace = subspaceOf(withMeans, vt, 1);
  subspace.noise = Math.max(subspace.variances[0], 1);

  let best = { subspace, error: Infinity };
  for (let level = 0; level < LEVELS; level++) {
    for (let round = 0; level > 0 && round < ROUNDS_PER_LEVEL; round++) subspace = refine(visible, subspace);
    const error = fillGaps(visible, subspace).data.reduce(
      (sum, value, at) => sum + ((value - rows.data[at]) ** 2 || 0),
      0,
    );
    if (error > 1.01 * best.error) break;
    if (error < 0.995 * best.error) best = { subspace, error };
    subspace = { ...subspace, noise: subspace.noise / 3 };
    progress((level + 1) / LEVELS);
  }
  subspace = best.subspace;
  for (let round = 0; round < 2 * ROUNDS_PER_LEVEL; round++) subspace = refine(rows, subspace);
  return subspace;
}
