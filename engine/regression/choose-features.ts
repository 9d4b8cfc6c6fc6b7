/** Chooses between plain ridge and landmark features, and their scales, width and penalty, on held-out rows. */
import type { Fold } from "../learn/held-out.ts";
import { firstRows, type Matrix64, scaleColumns } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { selectRows64 } from "../linalg/rows.ts";
import { meanOf } from "../linalg/statistics.ts";
import type { Progress } from "../progress.ts";
import { type Batch, type FeatureMap, featuresOf, ridgePath, scalesFor, slopesOf } from "./landmarks.ts";

const LANDMARKS = 300;
const WIDTHS = [0.5, 2, 8];
const PENALTIES = Array.from({ length: 17 }, (_, step) => Number((1e4 / 10 ** (step / 2)).toPrecision(1)));
const MOST_ROUNDS = 3;
const SLOPED_ROWS = 1000;

export interface Trial {
  /** 0 for plain ridge. */
  width: number;
  penalty: number;
  /** Of the held-out rows, in the order of the folds: their outputs, and the weighted mean of their squared errors. */
  outputs: Matrix64;
  error: number;
  /** For each fold, how much each column counts, and the fit. */
  fits: { relevance: Float64Array; map: FeatureMap; weights: Matrix64 }[];
}

/** The rows must be in random order, since the first become the landmarks. */
export function featureMapFor(rows: Matrix64, relevance: Float64Array, width: number): FeatureMap {
  const scales = scalesFor(rows, relevance), count = width > 0 ? Math.min(LANDMARKS, rows.rows) : 0;
  return { scales, landmarks: scaleColumns(firstRows(rows, count), scales), width };
}

function partOfBatch({ rows, goals, shares }: Batch, chosen: Int32Array): Batch {
  return {
    rows: selectRows64(rows, chosen),
    goals: selectRows64(goals, chosen),
    shares: Float64Array.from(chosen, (row) => shares[row]),
  };
}

const lowest = (trials: Trial[]): Trial => trials.reduce((best, trial) => trial.error < best.error ? trial : best);

/** Each fold learns the columns' relevance from its own training rows, so the held-out error stays honest. */
export function tryFeatures(sample: Batch, folds: Fold[], progress: Progress): { ridge: Trial; kernel: Trial } {
  const training = folds.map((fold) => partOfBatch(sample, fold.training));
  const tested = folds.map(({ heldOut }) => selectRows64(sample.rows, heldOut));
  const { goals, shares } = partOfBatch(sample, Int32Array.from(folds.flatMap(({ heldOut }) => [...heldOut])));
  let attempts = 0;

  function attempt(relevances: Float64Array[], width: number): Trial {
    const paths = relevances.map((relevance, fold) => {
      const map = featureMapFor(training[fold].rows, relevance, width);
      return { relevance, map, weightsAt: ridgePath([training[fold]], map), features: featuresOf(tested[fold], map) };
    });
    progress(++attempts / (1 + MOST_ROUNDS * WIDTHS.length));
    return lowest(PENALTIES.map((penalty) => {
      const outputs = { ...goals, data: new Float64Array(goals.data.length) };
      let filled = 0;
      const fits = paths.map(({ relevance, map, weightsAt, features }) => {
        const weights = weightsAt(penalty), into = outputs.data.subarray(filled);
        filled += multiply(features, weights, { transposeB: true, into }).data.length;
        return { relevance, map, weights };
      });
      const squares = goals.data.map((goal, at) =>
        shares[Math.floor(at / goals.columns)] * (outputs.data[at] - goal) ** 2
      );
      return { width, penalty, outputs, error: meanOf(squares) / meanOf(shares), fits };
    }));
  }

  const alike = folds.map(() => new Float64Array(sample.rows.columns).fill(1)), ridge = attempt(alike, 0);
  let kernel = lowest(WIDTHS.map((width) => attempt(alike, width)));
  for (let round = 1; round < MOST_ROUNDS; round++) {
    const relevances = kernel.fits.map(({ map, weights }, fold) => {
      const { rows } = training[fold];
      return slopesOf(firstRows(rows, Math.min(rows.rows, SLOPED_ROWS)), map, weights);
    });
    const next = lowest(WIDTHS.map((width) => attempt(relevances, width)));
    if (next.error >= kernel.error) break;
    kernel = next;
  }
  return { ridge, kernel };
}
