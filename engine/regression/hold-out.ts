/** Chooses the rank and the three penalties of SLRM by the error on rows whose targets were held out. */
import type { Matrix64 } from "../linalg/dense.ts";
import type { Random } from "../linalg/random.ts";
import { selectRows64 } from "../linalg/rows.ts";
import { meanOf } from "../linalg/statistics.ts";
import type { Penalties } from "../learn/penalties.ts";
import type { Progress } from "../progress.ts";
import { applyRegressor, elasticNet, momentsOf } from "../learn/elastic-net.ts";
import {
  fillGaps,
  project,
  signalAxes,
  type Subspace,
  supervise,
  type Supervision,
  truncate,
} from "../learn/subspace.ts";

export interface Settings extends Supervision {
  rank: number;
}

const L1S = [0, 0.003, 0.01, 0.03, 0.1, 0.3];
const L2S = Array.from({ length: 17 }, (_, step) => Number((100 / 10 ** (step / 2)).toPrecision(1)));
const RECONSTRUCTIONS = [10, 1, 0.1, 0.01];
const FOLDS = 5;
/** With this many held-out rows, further folds would add little. */
const ENOUGH_HELD_OUT = 1000;

interface Fold {
  /** The targets, with NaN for those held out. */
  visible: Float64Array;
  heldOut: number[];
}

interface Scored {
  /** The squared error of each held-out row, and their mean. */
  errors: Float64Array;
  error: number;
}

function foldsOf(targets: Float64Array, random: Random): Fold[] {
  const labelled = [...random.permutation(targets.length)].filter((row) => !Number.isNaN(targets[row]));
  return Array.from({ length: Math.min(FOLDS, Math.ceil(FOLDS * ENOUGH_HELD_OUT / labelled.length)) }, (_, fold) => {
    const heldOut = labelled.filter((_, place) => place % FOLDS === fold), visible = targets.slice();
    for (const row of heldOut) visible[row] = NaN;
    return { visible, heldOut };
  });
}

const lowest = <Option extends Scored>(choices: Option[]): Option =>
  choices.reduce((best, choice) => choice.error < best.error ? choice : best);

/**
 * The first choice that is not clearly worse than the best: by half a percent, and by so many standard errors of the
 * difference. Few rows flatter the best of many choices, so the lists start with the one that is safest.
 */
function firstGood<Option extends Scored>(choices: Option[], standardErrors: number): Option {
  const best = lowest(choices);
  return choices.find(({ errors, error }) => {
    const excess = error - best.error;
    const scatter = errors.reduce((sum, value, row) => sum + (value - best.errors[row] - excess) ** 2, 0);
    return excess <= Math.max(0.005 * best.error, standardErrors * Math.sqrt(scatter) / errors.length);
  }) ?? best;
}

export interface Choice {
  settings: Settings;
  /** What to learn the subspace with. Its penalties were chosen before the target had a say. */
  supervision: Supervision;
  /** The mean squared error of the standardized target. */
  error: number;
}

export function chooseSettings(
  rows: Matrix64,
  targets: Float64Array,
  subspace: Subspace,
  { given, random, progress }: { given: Partial<Settings>; random: Random; progress: Progress },
): Choice {
  const folds = foldsOf(targets, random), filled = fillGaps(rows, subspace);
  const tried = (value: number | undefined, all: number[]): number[] => value === undefined ? all : [value];

  const choosePenalties = (subspaceFor: (fold: Fold) => Subspace): Penalties & Scored => {
    const scorers = folds.map((fold) => scorerFor(project(filled, subspaceFor(fold)), targets, fold));
    const score = (penalties: Penalties): Penalties & Scored => {
      const errors = Float64Array.from(scorers.flatMap((errorsAt) => [...errorsAt(penalties)]));
      return { ...penalties, errors, error: meanOf(errors) };
    };
    return firstGood(
      tried(given.l1, L1S).map((l1) => lowest(tried(given.l2, L2S).map((l2) => score({ l1, l2 })))),
      1.5,
    );
  };

  // The rank is chosen without the target's pull, since the axes are then nested. It keeps those that fill the gaps.
  const ranks = [given.rank ?? Math.max(1, signalAxes(subspace).length)], most = subspace.basis.rows;
  while (ranks[ranks.length - 1] < most) ranks.push(Math.min(2 * ranks[ranks.length - 1], most));
  const { rank, l1, l2 } = firstGood(
    ranks.map((rank) => ({ rank, ...choosePenalties(() => truncate(subspace, rank)) })),
    0,
  );

  const start = truncate(subspace, rank), joint: (Supervision & Scored)[] = [];
  for (const reconstruction of tried(given.reconstruction, RECONSTRUCTIONS)) {
    progress((joint.length + 1) / (RECONSTRUCTIONS.length + 1));
    const scored = choosePenalties(({ visible }) => supervise(filled, visible, start, { l1, l2, reconstruction }));
    joint.push({ ...scored, reconstruction });
    if (joint.length > 1 && scored.error > 0.999 * joint[0].error) break;
  }
  const { errors: _, error, ...chosen } = firstGood(joint, 1.5);
  return { settings: { rank, ...chosen }, supervision: { l1, l2, reconstruction: chosen.reconstruction }, error };
}

/** Gives the held-out rows' squared errors for any penalties. Each fit starts from the one before. */
function scorerFor(codes: Matrix64, targets: Float64Array, fold: Fold): (penalties: Penalties) => Float64Array {
  const moments = momentsOf(codes, fold.visible), heldOut = selectRows64(codes, fold.heldOut);
  let weights: Float64Array = new Float64Array(codes.columns);
  return (penalties) => {
    const regressor = elasticNet(moments, penalties, weights);
    weights = regressor.weights;
    return applyRegressor(regressor, heldOut).map((predicted, place) =>
      (predicted - targets[fold.heldOut[place]]) ** 2
    );
  };
}
