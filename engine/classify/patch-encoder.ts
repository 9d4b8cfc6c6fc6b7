/**
 * A bag of patches: each is normalized, whitened and described by its kernel principal components or by its distances
 * to GEV k-means centres. What exceeds the description's mean is summed over a grid of cells.
 * Li, "Image patch modeling in a light field", 2014, sections 4.4 and 5.4.2.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { toTensor, withTensors } from "../backend/tensors.ts";
import { samplePatches } from "../coding/sample-patches.ts";
import { scaleRows } from "../linalg/dense.ts";
import { eigh } from "../linalg/eigh.ts";
import { multiply } from "../linalg/multiply.ts";
import { Random } from "../linalg/random.ts";
import { splitRows } from "../linalg/rows.ts";
import { patchesAlong, unfold } from "../ops/patches.ts";
import type { Progress } from "../progress.ts";
import { closeness } from "./kernels/centers.ts";
import { normalizeContrast, poolAboveMean } from "./kernels/pooling.ts";
import { gevKMeans } from "./kmeans.ts";
import { kpcaProjector, learnComponents } from "./landmarks.ts";
import type { Frame } from "./portraits.ts";
import { columnMeans, mapRows, relativeTo } from "./rows.ts";

export interface PatchEncoder extends Frame {
  /** Pixels of a square patch × as many. A whitened patch is patch · whiteningᵀ. */
  whitening: Matrix;
  /** Centres or landmarks, among whitened patches. */
  centers: Matrix;
  /** Present for kernel PCA. */
  components?: { offsets: Float32Array; projection: Matrix };
}

export interface EncoderOptions {
  description: "kpca" | "gev";
  centers: number;
  seed?: number;
  progress?: Progress;
}

export const PATCH_SIZE = 8;
const SAMPLED_PATCHES = 20_000;
const GEV_STEPS = 20;
const STRIDE = 2;
/** A variance, for images with a root mean square of 1. Patches flatter than this are mostly noise. */
const CONTRAST_FLOOR = 1e-3;
/** Added to the variance of each principal direction, in units of their mean. */
const WHITENING_FLOOR = 0.2;
/** For whitened patches, whose mean squared length is 1. */
const GAMMA = 0.5;

/** The symmetric whitening, which leaves a patch looking like itself, scaled to a mean squared length of 1. */
function learnWhitening(patches: Matrix): Matrix {
  const centred = relativeTo(patches, columnMeans(patches), Math.sqrt(patches.rows));
  const { values, vectors } = eigh(multiply(centred, centred, { transposeA: true }));
  const floor = WHITENING_FLOOR * values.reduce((sum, value) => sum + value, 0) / values.length + 1e-6;
  const total = values.reduce((sum, value) => sum + value / (value + floor), 0);
  const gains = values.map((value) => ((value + floor) * Math.max(total, 1)) ** -0.5);
  return multiply(vectors, scaleRows(vectors, gains), { transposeA: true });
}

export async function learnPatchEncoder(
  portraits: Matrix<Float32Array>,
  frame: Frame,
  options: EncoderOptions,
): Promise<PatchEncoder> {
  const { description, seed, progress } = options;
  const images = splitRows(portraits).map((data) => ({ ...frame, channels: 1, data }));
  const patches = samplePatches(images, { width: PATCH_SIZE, height: PATCH_SIZE }, SAMPLED_PATCHES, new Random(seed));
  const normalized = await mapRows(patches, patches, (rows) => normalizeContrast(rows, CONTRAST_FLOOR));
  const whitening = learnWhitening(normalized);
  const count = Math.min(options.centers, patches.rows);
  const whitened = await mapRows(normalized, patches, (rows) => tf.matMul(rows, toTensor(whitening), false, true));
  if (description === "gev") {
    const { centers } = await gevKMeans(whitened, { clusters: count, seed, maxIterations: GEV_STEPS, progress });
    return { ...frame, whitening, centers };
  }
  const { offsets, projection, landmarks } = await learnComponents(whitened, {
    kernel: "rbf",
    landmarks: count,
    gamma: GAMMA,
    seed,
    progress,
  });
  return { ...frame, whitening, centers: landmarks, components: { offsets, projection } };
}

function featuresOfCell({ centers, components }: PatchEncoder): number {
  return (components?.projection ?? centers).rows;
}

/** A row for each portrait: cells × cells × features. */
export function encodePortraits(
  encoder: PatchEncoder,
  portraits: Matrix,
  cells: number,
  progress?: Progress,
): Promise<Matrix<Float32Array>> {
  const { width, height, components } = encoder;
  const grid = { size: PATCH_SIZE, stride: STRIDE };
  const down = patchesAlong(height, grid);
  const across = patchesAlong(width, grid);
  const widest = down * across * Math.max(encoder.centers.rows, encoder.whitening.rows);
  return withTensors(() => {
    const whitening = toTensor(encoder.whitening);
    const centers = toTensor(encoder.centers);
    const describe = components
      ? kpcaProjector({ kernel: "rbf", gamma: GAMMA, landmarks: encoder.centers, ...components })
      : (patches: tf.Tensor2D): tf.Tensor2D => closeness(patches, centers);
    return mapRows(portraits, { columns: cells * cells * featuresOfCell(encoder), widest, progress }, (rows) => {
      const patches = normalizeContrast(unfold(tf.reshape(rows, [-1, height, width, 1]), grid), CONTRAST_FLOOR);
      return poolAboveMean(describe(tf.matMul(patches, whitening, false, true)), { down, across, cells });
    });
  });
}
