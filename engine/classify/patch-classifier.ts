/**
 * `patch-kpca` and `patch-gev`: a linear classifier on a bag of patches.
 * Li, "Image patch modeling in a light field", 2014, chapters 4 and 5.
 */
import type { Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { splitRows, stackRows } from "../linalg/rows.ts";
import { partOf, type Progress, stage } from "../progress.ts";
import { denseDesign } from "./dense-design.ts";
import type { ImageSource } from "./gray.ts";
import { indexClasses, type Trained, type TrainingOptions } from "../learn/held-out.ts";
import { classifyLinear, trainLinear } from "../learn/linear.ts";
import { encodePortraits, learnPatchEncoder, type PatchEncoder } from "./patch-encoder.ts";
import { chooseFrame, DEFAULT_SIZE, inPose, NEARBY_POSES, type Pose, readPortraits } from "./portraits.ts";
import { inRuns } from "../learn/scores.ts";

export interface PatchClassifierOptions extends TrainingOptions {
  /** How a patch is described: by kernel PCA, or by its distances to GEV k-means centres. */
  description?: "kpca" | "gev";
  /** How many landmarks or centres. */
  centers?: number;
  /** Images are resized to about size² pixels. */
  size?: number;
  /** Whether to try learning from mirrored and shifted copies too, which takes most of the time. */
  posed?: boolean;
}

export interface PatchClassifier extends PatchEncoder {
  labels: string[];
  /** Patches are pooled over a grid of this many cells a side. */
  grid: number;
  classifier: Matrix;
}

/** Every grid that is tried merges cells of this one. */
const FINEST_GRID = 6;
export const GRIDS = [1, 2, 3, FINEST_GRID];
/** Posed copies are made while they and the examples come to no more than this. Many examples have no need of them. */
export const MOST_SAMPLES = 2400;

/** The square root keeps a few strong responses from outweighing the rest. */
function onGrid(pooled: Float32Array, grid: number): Float32Array {
  const features = pooled.length / FINEST_GRID ** 2;
  const merged = new Float32Array(grid * grid * features);
  const coarse = (fine: number): number => Math.floor(fine * grid / FINEST_GRID);
  for (let cell = 0; cell < FINEST_GRID ** 2; cell++) {
    const to = (coarse(Math.floor(cell / FINEST_GRID)) * grid + coarse(cell % FINEST_GRID)) * features;
    for (let feature = 0; feature < features; feature++) merged[to + feature] += pooled[cell * features + feature];
  }
  for (let at = 0; at < merged.length; at++) merged[at] = Math.sqrt(merged[at]);
  return merged;
}

export async function trainPatchClassifier(
  images: ImageSource[],
  labels: string[],
  { description = "kpca", centers = 300, size = DEFAULT_SIZE, posed = true, balanced, seed, progress }:
    PatchClassifierOptions = {},
): Promise<Trained<PatchClassifier>> {
  const classes = indexClasses(labels, images.length);
  const count = images.length;
  requireMemory(12 * count * FINEST_GRID ** 2 * centers, `A set of ${count} images with ${centers} centres`);
  const frame = await chooseFrame(images, size);
  const portraits = await readPortraits(images, frame, stage(progress, 0, 0.15));
  const encoder = await learnPatchEncoder(portraits, frame, {
    description,
    centers,
    seed,
    progress: stage(progress, 0.15, 0.3),
  });

  const views = posed ? Math.max(Math.floor(MOST_SAMPLES / count), 1) : 1;
  const pairs = Math.max(Math.floor(views / 2) - 1, 0);
  const poses: Pose[] = [{}, { mirror: true }, ...NEARBY_POSES.slice(0, 2 * pairs)].slice(0, views);
  const byPose: Float32Array[][] = [];
  for (const [index, pose] of poses.entries()) {
    const copies = index === 0 ? portraits : stackRows(splitRows(portraits).map((row) => inPose(row, frame, pose)));
    const share = partOf(stage(progress, 0.3, 0.6), index, poses.length);
    byPose.push(splitRows(await encodePortraits(encoder, copies, FINEST_GRID, share)));
  }

  const { model: classifier, settings, heldOut } = await trainLinear(classes, {
    ladders: { grid: GRIDS, mirrored: views > 1 ? [0, 1] : [0], shifted: pairs > 0 ? [0, 1] : [0] },
    start: { grid: 3, mirrored: 0, shifted: pairs > 0 ? 1 : 0, cost: 16 },
    design({ grid, mirrored, shifted }) {
      const rows = byPose.filter((_, index) => index === 0 || (index === 1 ? mirrored : shifted)).flat();
      const owners = Int32Array.from(rows, (_, sample) => sample % count);
      return denseDesign(stackRows(rows.map((pooled) => onGrid(pooled, grid))), owners);
    },
    balanced,
    seed,
    progress: stage(progress, 0.6, 1),
  });
  return { model: { ...encoder, labels: classes.names, grid: settings.grid, classifier }, settings, heldOut };
}

/** A row of probabilities for each image, in the order of the model's labels. */
export function classifyByPatches(
  model: PatchClassifier,
  images: ImageSource[],
  progress?: Progress,
): Promise<Matrix<Float64Array>> {
  return inRuns(images, model.labels.length, progress, async (run) => {
    const pooled = await encodePortraits(model, await readPortraits(run, model), FINEST_GRID);
    return classifyLinear(model.classifier, stackRows(splitRows(pooled).map((row) => onGrid(row, model.grid))));
  });
}
