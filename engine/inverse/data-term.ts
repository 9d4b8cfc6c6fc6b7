/** The data terms of the primal-dual solver, on a tile in standard levels. */
import * as tf from "@tensorflow/tfjs";
import type { Image, Matrix } from "../arrays.ts";
import type { Region } from "../coding/tiles.ts";
import type { DataForces } from "./kernels/tgv.ts";
import { CircularFilters } from "./spectra.ts";

export type Fidelity =
  /** weight/2 · ‖u − f‖² */
  | { kind: "noise"; weight: number }
  /** u = f, wherever the pixel is not missing. */
  | { kind: "exact"; missing?: Uint8Array }
  /** weight/2 · ‖kernel ∗ u − f‖², within `seen`. Around it, u holds the pixels that the blur has drawn from. */
  | { kind: "blur"; weight: number; kernel: Matrix; seen: Region };

/** Gives the forces for the next primal step, from the extrapolated primal. They last until the next call. */
export type DataTerm = (leading: tf.Tensor) => DataForces;

/** The share of the bound on the step sizes that the blur's dual takes. */
export const BLUR_STEP_SHARE = 0.3;

/** height × width: 1 within the region and 0 around it. */
export function indicator({ left, top, width, height }: Region, within: Pick<Image, "width" | "height">): tf.Tensor {
  return tf.tidy(() =>
    tf.ones([height, width]).pad([[top, within.height - top - height], [left, within.width - left - width]])
  );
}

function blurTerm(
  { weight, kernel, seen }: Fidelity & { kind: "blur" },
  observed: tf.Tensor3D,
  step: number,
): DataTerm {
  const [, height, width] = observed.shape;
  const filters = new CircularFilters(height, width);
  const blur = filters.convolution(kernel);
  const adjoint = filters.adjoint(blur);
  // The sum of magnitudes bounds the blur's norm, which is above 1 only if the kernel has negative entries.
  const normBound = new Float64Array(kernel.data).reduce((sum, value) => sum + Math.abs(value), 0);
  const dualStep = BLUR_STEP_SHARE / step / normBound ** 2;
  const damping = indicator(seen, filters).div(1 + dualStep / weight);
  const trust = tf.zeros([height, width]);
  let dual: tf.Tensor = tf.zerosLike(observed);
  let pull: tf.Tensor | undefined;
  return (leading) => {
    const spent = [dual, pull ?? []];
    dual = tf.tidy(() => filters.apply(blur, imageOf(leading)).sub(observed).mul(dualStep).add(dual).mul(damping));
    pull = filters.apply(adjoint, dual);
    tf.dispose(spent);
    return { observed, trust, pull };
  };
}

/** The u of a primal [u, vx, vy]. */
export function imageOf(primal: tf.Tensor): tf.Tensor {
  return tf.tidy(() => primal.slice(0, 1).squeeze([0]));
}

export function dataTerm(fidelity: Fidelity, observed: tf.Tensor3D, step: number): DataTerm {
  if (fidelity.kind === "blur") return blurTerm(fidelity, observed, step);
  const [, height, width] = observed.shape;
  const trust = fidelity.kind === "exact" && fidelity.missing
    ? tf.tensor2d(new Float32Array(fidelity.missing).map((lost) => 1 - lost), [height, width])
    : tf.fill([height, width], fidelity.kind === "exact" ? 1 : 1 / (1 + 1 / (step * fidelity.weight)), "float32");
  const forces = { observed, trust, pull: tf.zerosLike(observed) };
  return () => forces;
}
