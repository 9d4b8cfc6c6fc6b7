import { z } from "zod";
import { outlierScores } from "../../../engine/analysis/mod.ts";
import { sumOfSquares } from "../../../engine/linalg/dense.ts";
import { splitRows } from "../../../engine/linalg/rows.ts";
import {
  foregroundMasks,
  IMPULSE_EXPONENT,
  PICTURE_TOLERANCE,
  removeImpulses,
  rpca,
  RPCA_STOPPING,
} from "../../../engine/lowrank/mod.ts";
import { estimateSigma } from "../../../engine/noise/sigma.ts";
import { stage } from "../../../engine/progress.ts";
import { groupLowRank } from "../../../engine/restore/mod.ts";
import { onePerRow } from "../factors.ts";
import { type Call, defineMethod, type Method, type Outcome } from "../method.ts";
import { numeric, real, seed, sigma, stopping } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { restorePictures } from "../restore-pictures.ts";
import { readScaled, standardize, unscaled } from "../scaling.ts";
import { exponentOption, splitArrays } from "./common.ts";
import { emptyLinesOf, warnOfEmptyLines } from "./empty-lines.ts";

/** Estimated white noise below this share of the contrast is likelier to be fine texture, and is left. */
const LEAST_WHITE_NOISE = 0.06;

const splitOptions = z.strictObject({
  lambda: numeric(z.number().min(1e-9).max(1e9)).optional().describe(
    "The weight on the sparse part: the larger, the fewer outliers. 1/√max(rows, columns) if left out.",
  ),
  max_iterations: stopping(RPCA_STOPPING.maxIterations, RPCA_STOPPING.tolerance).max_iterations,
  tolerance: real(0, 1).optional().describe(
    `Stop at this relative misfit; 0 runs every iteration. ${RPCA_STOPPING.tolerance} if left out, and ${PICTURE_TOLERANCE} for pictures.`,
  ),
  standardize,
  seed,
});

async function split(
  call: Call<z.output<typeof splitOptions> & { p?: number }>,
): Promise<Outcome> {
  const { options, progress, warn } = call;
  const { matrix, scaling, ...layout } = await readScaled(call, true);
  const { frame } = layout;
  const { max_iterations: maxIterations, tolerance = frame ? PICTURE_TOLERANCE : RPCA_STOPPING.tolerance } = options;
  warnOfEmptyLines(emptyLinesOf(matrix), warn);
  const parts = await rpca(matrix, { ...options, maxIterations, tolerance, progress });
  const { rank, lambda, iterations, converged } = parts;
  if (converged && rank === 0 && parts.outlierShare > 0) {
    warn("The low-rank part is 0: the matrix is too small or too sparse to have one. A larger lambda favours it.");
  }
  const lowRank = unscaled(parts.lowRank, scaling);
  const sparse = unscaled(parts.sparse, scaling, { isDifference: true });
  const masks = frame?.isStack ? foregroundMasks({ ...parts, lowRank, sparse }, frame) : undefined;
  const scores = frame
    ? Float64Array.from(splitRows(sparse), (row) => Math.sqrt(sumOfSquares(row) / row.length))
    : outlierScores({
      ...matrix,
      data: matrix.data.map((value, at) => Number.isNaN(value) ? parts.lowRank.data[at] : value),
    }, options.seed);
  const arrays = { ...splitArrays({ lowRank, sparse, masks }, layout), outlier_scores: onePerRow(scores, layout) };
  return {
    answer: { kind: "arrays", arrays },
    report: { rank, lambda, tolerance, iterations, converged },
  };
}

export const rpcaFactorize: Method = defineMethod({
  task: "factorize",
  name: "rpca",
  summary: "Convex robust PCA: splits a matrix, gaps allowed, into a low-rank part and sparse outliers.",
  paper: PAPERS.quachThesis,
  inputs: ["matrix", "image", "stack"],
  options: splitOptions,
  run: split,
});

export const lpRpcaFactorize: Method = defineMethod({
  task: "factorize",
  name: "lp-rpca",
  summary: "Robust PCA that bears higher ranks and more outliers. For a video: background, foreground and mask.",
  paper: PAPERS.quachThesis,
  inputs: ["matrix", "image", "stack"],
  options: splitOptions.extend({ p: exponentOption(0.1) }),
  run: split,
});

export const lpRpcaDenoise: Method = defineMethod({
  task: "denoise",
  name: "lp-rpca",
  summary: "Removes impulse noise (salt and pepper, hot pixels, bit errors), and then any white noise under it.",
  paper: PAPERS.quachThesis,
  inputs: ["image", "stack"],
  options: z.strictObject({ sigma, p: exponentOption(IMPULSE_EXPONENT) }),
  run: (call) =>
    restorePictures(call, async (picture, progress) => {
      const given = call.options.sigma;
      const share = given === 0 ? 1 : 0.5;
      const { image: cleaned, contrast, noise, replaced } = await removeImpulses(picture.image, {
        p: call.options.p,
        progress: stage(progress, 0, share),
      });
      const estimated = given ?? estimateSigma(cleaned);
      const sigma = given ?? (estimated > LEAST_WHITE_NOISE * contrast ? estimated : 0);
      const image = await groupLowRank(cleaned, { sigma, progress: stage(progress, share, 1) });
      return { picture: { ...picture, image }, found: { noise, replaced, sigma } };
    }),
});
