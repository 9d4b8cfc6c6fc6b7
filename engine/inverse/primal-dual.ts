/**
 * min over u and C of  D(u, f) + TGV(u − KC) + sparsity·‖C‖₁,₂ + rank·‖C‖nuc,  on one tile. Without C it is plain TGV.
 * Chambolle, Holler and Pock, "A convex variational model for learning convolutional image atoms from incomplete
 * data", 2019, algorithm 1.
 */
import * as tf from "@tensorflow/tfjs";
import type { Image, Matrix } from "../arrays.ts";
import { readFloats, withTensors } from "../backend/tensors.ts";
import { type Convergence, iterate, type Stopping } from "../iterate.ts";
import { BLUR_STEP_SHARE, dataTerm, type Fidelity, imageOf, indicator } from "./data-term.ts";
import { tgvAscend, tgvDescend } from "./kernels/tgv.ts";
import { ATOMS_PER_PIXEL, LiftedTexture, type TexturePenalty } from "./lifted-texture.ts";
import { fromPlanes, toPlanes } from "./planes.ts";

export interface TileProblem extends Stopping {
  /** f in standard levels, and also where u starts. */
  observed: Image;
  fidelity: Fidelity;
  /** Left out for plain TGV. */
  penalty?: TexturePenalty;
  /** The primal step τ. The dual steps follow from it. */
  step: number;
}

export interface TileSolution extends Convergence {
  /** u, or the texture KC where every pixel is held as it is. */
  image: Image;
  /** CᵀC for each colour axis. */
  grams: Matrix<Float32Array>[];
}

/** Bounds on the squared norms of (u, v) ↦ (∇u − v, Ev) and of ∇. */
const TGV_NORM = 12;
const GRADIENT_NORM = 8;
/** The share of the bound on the step sizes that the dual of ‖C‖₁,₂ takes. */
const SPARSITY_STEP_SHARE = 0.1;
/** The step of KC, in those of u. */
const TEXTURE_STEP = 2;
const ITERATIONS_PER_RENEWAL = 20;
const ITERATIONS_PER_CHECK = 20;

export function solveTile(problem: TileProblem): Promise<TileSolution> {
  const { observed, fidelity, penalty, step } = problem;
  const { channels, height, width } = observed;
  const share = 1 - (penalty ? SPARSITY_STEP_SHARE : 0) - (fidelity.kind === "blur" ? BLUR_STEP_SHARE : 0);
  const dualStep = share / step / (TGV_NORM + (penalty ? GRADIENT_NORM * TEXTURE_STEP : 0));
  const liftedStep = TEXTURE_STEP * step / ATOMS_PER_PIXEL;
  const liftedSteps = { step: liftedStep, dualStep: SPARSITY_STEP_SHARE / liftedStep };

  return withTensors(async () => {
    const planes = toPlanes(observed);
    const forcesAt = dataTerm(fidelity, planes, step);
    const nothing = tf.zerosLike(planes);
    const textures = penalty
      ? Array.from({ length: channels }, () => new LiftedTexture(height, width, penalty, liftedSteps))
      : [];
    let primal = tf.stack([planes, nothing, nothing]);
    let leading = primal.clone();
    let dual: tf.Tensor = tf.zeros([5, channels, height, width]);
    let texture: tf.Tensor = nothing.clone();
    let leadingTexture: tf.Tensor = nothing.clone();
    let checked: tf.Tensor = tf.stack([planes, nothing]);
    // What lies around the pixels seen is thrown away, and may go on drifting.
    const seen = fidelity.kind === "blur" ? fidelity.seen : { left: 0, top: 0, width, height };
    const counted = indicator(seen, observed);

    async function advanceTexture(divergence: tf.Tensor, renewAtoms: boolean): Promise<void> {
      const divergences = tf.unstack(divergence);
      const spent = [texture, leadingTexture, ...divergences];
      for (const [axis, lifted] of textures.entries()) await lifted.advance(divergences[axis], renewAtoms);
      const next = tf.stack(textures.map(({ plane }) => plane));
      leadingTexture = tf.tidy(() => next.add(next).sub(texture));
      texture = next;
      tf.dispose(spent);
    }

    /** The root mean square of what the image and its texture have moved in an iteration, since the last check. */
    async function change(iterations: number): Promise<number> {
      const before = checked;
      checked = tf.tidy(() => tf.stack([imageOf(primal), texture]));
      const squares = tf.tidy(() => tf.squaredDifference(checked, before).mul(counted).sum());
      const [sum] = await readFloats(squares);
      tf.dispose([before, squares]);
      return Math.sqrt(sum / (channels * seen.width * seen.height)) / iterations;
    }

    const convergence = await iterate(problem, async (iteration) => {
      const spent = [primal, leading, dual];
      dual = tgvAscend(leading, leadingTexture, dual, dualStep);
      const descent = tgvDescend(primal, dual, forcesAt(leading), step);
      ({ next: primal, leading } = descent);
      if (penalty) await advanceTexture(descent.divergence, iteration % ITERATIONS_PER_RENEWAL === 0);
      tf.dispose([...spent, descent.divergence]);
      return (iteration + 1) % ITERATIONS_PER_CHECK === 0 ? change(ITERATIONS_PER_CHECK) : undefined;
    });

    const grams: Matrix<Float32Array>[] = [];
    for (const lifted of textures) grams.push(await lifted.gram());
    const isHeld = fidelity.kind === "exact" && !fidelity.missing;
    return { ...convergence, image: await fromPlanes(isHeld ? texture : imageOf(primal)), grams };
  });
}
