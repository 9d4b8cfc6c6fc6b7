/**
 * min ‖Y − XD‖² + μ‖X‖² over unit atoms D and codes X with few non-zeros a row.
 * Dumitrescu and Irofti, "Regularized K-SVD"; with μ = 0 it is the K-SVD of Aharon, Elad and Bruckstein, 2006.
 */
import type { Matrix } from "../arrays.ts";
import { learnDictionary, type Learning, type Learnt } from "./learn.ts";
import { type AtomUpdate, ONE_POSE, sweepAtoms } from "./sweep.ts";

export interface KsvdOptions extends Learning {
  atoms: number;
  update?: AtomUpdate;
}

/** Learns a dictionary for the rows of `signals`. */
export function ksvd(signals: Matrix, options: KsvdOptions): Promise<Learnt> {
  const { atoms, mu = 0, update = "approximate" } = options;
  return learnDictionary(signals, options, {
    atoms,
    improve: (scaled, dictionary, codes) => sweepAtoms(scaled, dictionary, codes, { mu, update, poses: ONE_POSE }),
  });
}
