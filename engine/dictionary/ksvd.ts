/**
 * min ‖Y − XD‖² + μ‖X‖² over unit atoms D and codes X with few non-zeros a row.
 * Dumitrescu and Irofti, "Regularized K-SVD"; with μ = 0 it is the K-SVD of Aharon, Elad and Bruckstein, 2006.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { subtractCodes } from "../ops/codes.ts";
import { sweepAtoms } from "./kernels/atom-sweep.ts";
import { listUsers } from "./kernels/atom-users.ts";
import { onePose, type Poses } from "./kernels/poses.ts";
import { replaceUnused } from "./kernels/unused-atoms.ts";
import { learnDictionary, type Learner, type Learning, type Learnt } from "./learn.ts";

/** `exact` takes the residuals' first singular vectors, and `approximate` one step of power iteration toward them. */
export type AtomUpdate = "approximate" | "exact";

export interface KsvdOptions extends Learning {
  atoms: number;
  update?: AtomUpdate;
}

const MOST_POWER_STEPS: Record<AtomUpdate, number> = { approximate: 1, exact: 200 };

/** The dictionary update, for atoms that are used in these poses. Each residual is turned back before it moves its atom. */
export function ksvdLearner({ atoms, mu = 0, update = "approximate" }: KsvdOptions, poses: Poses): Learner {
  return {
    atoms,
    poses,
    improve: ({ signals, dictionary, codes }) =>
      tf.tidy(() => {
        const { residual, errors } = subtractCodes(signals, codes, dictionary);
        const users = listUsers(codes.indices, dictionary.shape[0]);
        const mixes = tf.tensor1d(poses.mixes);
        const steps = MOST_POWER_STEPS[update];
        const swept = sweepAtoms({ residual, weights: codes.weights, users, dictionary, mixes }, { steps, mu });
        return {
          dictionary: replaceUnused({ dictionary: swept, users, signals, errors, mixes }),
          squaredError: tf.sum<tf.Scalar>(errors),
        };
      }),
  };
}

/** Learns a dictionary for the rows of `signals`. */
export function ksvd(signals: Matrix, options: KsvdOptions): Promise<Learnt> {
  return learnDictionary(signals, options, ksvdLearner(options, onePose(signals.columns)));
}
