/** The inner loop of NMF, which stays on the device: one read-back in several iterations tells how far it has come. */
import * as tf from "@tensorflow/tfjs";
import { readFloats, toTensor, withTensors } from "../backend/tensors.ts";
import { dot } from "../linalg/dense.ts";
import { readMatrices } from "../linalg/device.ts";
import { multiply } from "../linalg/multiply.ts";
import { CONTROL, extrapolate, startControl, steer } from "./kernels/momentum.ts";
import { nnls } from "./kernels/nnls.ts";
import { hals, multiplicativeUpdate, type Quadratic } from "./kernels/nonnegative.ts";
import type { Factors } from "./nndsvd.ts";
import type { Penalties } from "../learn/penalties.ts";
import type { Target } from "../learn/target.ts";

export const NMF_SOLVERS = ["hals", "anls", "mu"] as const;
export type NmfSolver = (typeof NMF_SOLVERS)[number];

/** A sweep costs far less than the products that it reuses, and least at a low rank. */
function sweep(quadratic: Quadratic, start: tf.Tensor2D): tf.Tensor2D {
  return hals(quadratic, start, start.shape[0] <= 8 ? 8 : 4);
}

const SOLVE: Record<NmfSolver, (quadratic: Quadratic, start: tf.Tensor2D, l1: number) => tf.Tensor2D> = {
  hals: sweep,
  // The sweeps guess the zeros of the minimum, which saves most exchanges.
  anls: (quadratic, start) => nnls(quadratic, sweep(quadratic, start)),
  mu: multiplicativeUpdate,
};

/** The problem of one factor, given the other one and its product with the data. */
export function quadraticOf(other: tf.Tensor2D, cross: tf.Tensor2D, { l1, l2 }: Penalties): Quadratic {
  const gram = tf.matMul<tf.Tensor2D>(other, other, false, true);
  return {
    gram: l2 > 0 ? tf.add(gram, tf.diag(tf.fill([other.shape[0]], l2))) : gram,
    cross: l1 > 0 ? tf.sub(cross, l1) : cross,
  };
}

export interface Fit extends Factors {
  /** ‖X − W·H‖² */
  squaredError: number;
}

/** A factor as the other one sees it, and its last solution before extrapolation. */
type Side = { moved: tf.Tensor2D; solved: tf.Tensor2D };

/** Its tensors belong to the scope that it is made in. */
export class Alternation {
  #state: { w: Side; h: Side; control: tf.Tensor };

  constructor(start: Factors, readonly solver: NmfSolver, readonly penalties: Penalties) {
    const [w, h] = [start.w, start.h].map((factor) => ({ moved: toTensor(factor), solved: toTensor(factor) }));
    // Extrapolation makes zeros, which multiplicative updates cannot leave.
    this.#state = { w, h, control: tf.tensor1d(startControl(solver === "mu" ? 0 : 0.5)) };
  }

  step(target: Target): void {
    const before = this.#state;
    this.#state = tf.tidy(() => {
      const [w, changeByW] = this.#update(before.w, before.h.moved, target.towardRows(before.h.moved));
      const [h, changeByH] = this.#update(before.h, w.moved, target.towardColumns(w.moved));
      return { w, h, control: steer(before.control, tf.add(changeByW, changeByH)) };
    });
    tf.dispose(before);
  }

  #update({ moved: start, solved: earlier }: Side, other: tf.Tensor2D, cross: tf.Tensor2D): [Side, tf.Scalar] {
    const quadratic = quadraticOf(other, cross, this.penalties);
    const solved = SOLVE[this.solver](quadratic, start, this.penalties.l1);
    const { moved, change } = extrapolate(quadratic, { solved, earlier, start, control: this.#state.control });
    return [{ moved, solved }, change];
  }

  /** The objective's net change since the last call, and the sum of its changes' magnitudes. */
  async takeChanges(): Promise<{ change: number; movement: number }> {
    const control = await readFloats(this.#state.control);
    this.#state.control.dispose();
    this.#state.control = tf.tensor1d(control.slice().fill(0, CONTROL.change));
    return { change: control[CONTROL.change], movement: control[CONTROL.movement] };
  }

  /** The last `h` is the one that was solved for the last `w`. */
  async result(target: Target): Promise<Fit> {
    const { w: { moved }, h: { solved } } = this.#state;
    const [w, h, cross] = await withTensors(() => readMatrices([moved, solved, target.towardRows(solved)]));
    const [gramOfW, gramOfH] = [w, h].map((factor) => multiply(factor, factor, { transposeB: true }).data);
    // Without forming the product.
    const squaredError = target.squaredNorm - 2 * dot(cross.data, w.data) + dot(gramOfW, gramOfH);
    return { w, h, squaredError: Math.max(squaredError, 0) };
  }
}
