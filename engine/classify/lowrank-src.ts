/**
 * Classification by sparse representation: minimize ½‖y − ΔA − ΓE‖² + λ‖Δ‖₁ + λ‖Γ‖₁ over the classes' atoms A and the
 * occlusion atoms E, and choose the class whose own atoms leave the least of y − ΓE.
 * Quach, "Overcomplete dictionary and deep learning approaches to image and video analysis", 2017, section 3.1.
 */
import type { Matrix } from "../arrays.ts";
import { sparseCode } from "../coding/codes.ts";
import {
  chooseSettings,
  everyExample,
  indexClasses,
  makeFolds,
  membersByClass,
  type Trained,
  type TrainingOptions,
} from "../learn/held-out.ts";
import { inRuns, toProbabilities, withOffsets } from "../learn/scores.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { rowOf, selectRows, splitRows, stackRows, withUnitRows } from "../linalg/rows.ts";
import { lasso } from "../ops/lasso.ts";
import { type Progress, stage } from "../progress.ts";
import {
  type FaceDictionary,
  learnFaceDictionary,
  learnSubspace,
  type Parts,
  splitClasses,
  type Subspace,
} from "./face-dictionary.ts";
import type { ImageSource } from "./gray.ts";
import { chooseFrame, DEFAULT_SIZE, type Frame, inPose, NEARBY_POSES, readPortraits } from "./portraits.ts";

export interface LowRankSrcOptions extends TrainingOptions {
  /** Images are resized to about size² pixels. */
  size?: number;
}

export interface LowRankSrc extends FaceDictionary, Frame {
  labels: string[];
  /** Whether an image is also tried in nearby poses. */
  shifted: boolean;
  /** The factor on the scores that makes their softmax a probability. */
  sharpness: number;
  /** Added to each class's scores, where the classes are balanced. */
  offsets?: number[];
}

const LAMBDA = 1e-3;
/** The lasso's path ends at this many atoms. It is shorter where each image is coded in several poses. */
const MOST_ATOMS_PER_CODE = { once: 128, posed: 64 };
/** More examples than this cover the poses themselves. */
const MOST_TO_SHIFT = 600;
const ENOUGH_HELD_OUT = 150;
/** Where nothing can be held out. */
const DEFAULT_SHARPNESS = 15;

/** For each portrait and class, minus the residual of equation 103. */
async function scoreAsGiven(
  { projection, dictionary, owners }: FaceDictionary,
  portraits: Matrix,
  classes: number,
  mostAtoms: number,
): Promise<Matrix> {
  const signals = withUnitRows(multiply(portraits, projection, { transposeB: true })), { rows, columns } = signals;
  const sparsity = Math.min(mostAtoms, dictionary.rows, columns);
  const { indices, weights } = await sparseCode(lasso, signals, dictionary, { lambda: LAMBDA, sparsity });
  function less(signal: Float32Array, row: number, owner: number): Float32Array {
    const rest = signal.slice();
    for (let place = row * sparsity; place < (row + 1) * sparsity; place++) {
      if (owners[indices[place]] !== owner) continue;
      const atom = rowOf(dictionary, indices[place]);
      for (let at = 0; at < columns; at++) rest[at] -= weights[place] * atom[at];
    }
    return rest;
  }
  const scores = { rows, columns: classes, data: new Float32Array(rows * classes) };
  splitRows(signals).forEach((signal, row) => {
    const recovered = less(signal, row, -1), length = Math.sqrt(sumOfSquares(recovered)) || 1;
    const used = new Set(indices.subarray(row * sparsity, (row + 1) * sparsity).map((atom) => owners[atom] ?? -1));
    for (let own = 0; own < classes; own++) {
      scores.data[row * classes + own] = used.has(own)
        ? -Math.sqrt(sumOfSquares(less(recovered, row, own))) / length
        : -1;
    }
  });
  return scores;
}

/** Each class keeps its best score over the poses. */
async function scorePortraits(model: Omit<LowRankSrc, "sharpness">, portraits: Matrix<Float32Array>): Promise<Matrix> {
  const classes = model.labels.length, mostAtoms = MOST_ATOMS_PER_CODE[model.shifted ? "posed" : "once"];
  const poses = model.shifted ? NEARBY_POSES : [], rows = splitRows(portraits);
  const views = stackRows([...rows, ...poses.flatMap((pose) => rows.map((row) => inPose(row, model, pose)))]);
  const { data } = await scoreAsGiven(model, views, classes, mostAtoms), best = data.slice(0, rows.length * classes);
  data.forEach((score, at) => best[at % best.length] = Math.max(best[at % best.length], score));
  return { rows: rows.length, columns: classes, data: best };
}

function withNearbyPoses({ lowRank, sparse }: Parts, frame: Frame): Parts {
  const posed = NEARBY_POSES.flatMap((pose) => lowRank.map((row) => inPose(row, frame, pose)));
  return { lowRank: [...lowRank, ...posed], sparse };
}

export async function trainLowRankSrc(
  images: ImageSource[],
  labels: string[],
  { size = DEFAULT_SIZE, balanced, seed, progress }: LowRankSrcOptions = {},
): Promise<Trained<LowRankSrc>> {
  const classes = indexClasses(labels, images.length), frame = await chooseFrame(images, size);
  const portraits = await readPortraits(images, frame, stage(progress, 0, 0.1));
  const start = { shifted: 0, strictness: 1.5, whitening: 0.5 };
  const splits = new Map<string, Parts[]>(), subspaces = new Map<string, Subspace>();

  async function learn(
    examples: Int32Array,
    settings: typeof start,
    share?: Progress,
  ): Promise<Omit<LowRankSrc, "sharpness">> {
    const { shifted, strictness, whitening } = settings,
      splitKey = `${strictness} ${examples}`,
      key = `${shifted} ${splitKey}`;
    const byClass = membersByClass(classes, examples).map((members) => members.map((row) => rowOf(portraits, row)));
    if (!splits.has(splitKey)) splits.set(splitKey, await splitClasses(byClass, strictness, share));
    const parts = splits.get(splitKey)!.map((own) => shifted ? withNearbyPoses(own, frame) : own);
    if (!subspaces.has(key)) subspaces.set(key, learnSubspace(parts, seed));
    const learnt = await learnFaceDictionary(parts, subspaces.get(key)!, { whitening, seed });
    return { ...learnt, ...frame, labels: classes.names, shifted: shifted === 1 };
  }

  const { settings, heldOut, sharpness = DEFAULT_SHARPNESS, offsets } = await chooseSettings(classes, {
    ladders: {
      shifted: images.length <= MOST_TO_SHIFT ? [0, 1] : [0],
      strictness: [1.5, 3],
      whitening: [0.2, 0.5, 0.8],
    },
    start,
    folds: makeFolds(classes, ENOUGH_HELD_OUT, seed),
    score: async (settings, { training, heldOut }) =>
      scorePortraits(await learn(training, settings), selectRows(portraits, heldOut)),
    balanced,
    progress: stage(progress, 0.1, 0.8),
  });
  const learnt = await learn(everyExample(classes), settings, stage(progress, 0.8, 0.95));
  progress?.(1);
  return { model: { ...learnt, sharpness, ...(balanced && offsets && { offsets: [...offsets] }) }, settings, heldOut };
}

/** A row of probabilities for each image, in the order of the model's labels. */
export function classifyBySrc(
  model: LowRankSrc,
  images: ImageSource[],
  progress?: Progress,
): Promise<Matrix<Float64Array>> {
  return inRuns(images, model.labels.length, progress, async (run) => {
    const scores = await scorePortraits(model, await readPortraits(run, model));
    return toProbabilities(model.offsets ? withOffsets(scores, model.offsets) : scores, model.sharpness);
  });
}
