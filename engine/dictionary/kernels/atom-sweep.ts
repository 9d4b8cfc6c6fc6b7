/**
 * The sweep of K-SVD: each atom in turn takes power steps toward its users' residuals, and they take new weights for
 * it. An atom sees the residual that the one before left, so on the GPU one workgroup does it all, and shares out the
 * users of each atom.
 */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { fitsInBuffer, isGpu, mayLoop } from "../../backend/limits.ts";
import { LANES, loopsOf, SWEEP_WGSL } from "./atom-sweep.wgsl.ts";

const COPYING_THREADS = 16 * LANES;
/** A round takes no further turn after this many loop iterations. */
const BUDGET = 50_000;
/** Rounds are planned for at least a usual training set and dictionary, so that a picture's size does not change their number. */
const PLANNED = { signals: 2 ** 15, atoms: 256 };
/** The squared distance at which a power step has stopped moving a unit atom. */
const SETTLED = 1e-10;

const sweepKernel = defineKernel({
  name: "sweepAtoms",
  inputs: { residual: "f32", weights: "f32", users: "i32", dictionary: "f32", mixes: "f32" },
  outputs: { swept: "f32", work: "f32", saved: "i32" },
  params: {
    count: "i32",
    length: "i32",
    sparsity: "i32",
    atoms: "i32",
    poses: "i32",
    steps: "i32",
    shrinkage: "f32",
    settled: "f32",
    blockLoops: "i32",
    moveLoops: "i32",
  },
  wgslHelpers: SWEEP_WGSL,
  wgsl: `
    // Round 0 copies what the sweep will change.
    if (params.round == 0) {
      let places = params.count * params.sparsity;
      for (var at = index; at < weightsAt(); at += params.threads) { work[at] = residual[at]; }
      for (var at = index; at < places; at += params.threads) { work[weightsAt() + at] = weights[at]; }
      for (var at = pullsAt() + index; at < massesAt() + ${LANES}; at += params.threads) { work[at] = 0.0; }
      for (var at = index; at < params.atoms * params.length; at += params.threads) { swept[at] = dictionary[at]; }
      if (index < 4) { saved[index] = select(0, users[0], index == 1); }
      return;
    }
    if (index >= ${LANES}) { return; }
    lane = index;
    var posed = saved[0];
    var user = saved[1];
    var stepsLeft = select(saved[2], params.steps, params.round == 1);
    var isExchanging = saved[3] == 1;
    for (var spent = 0; spent < ${BUDGET} && posed < params.atoms; spent += params.blockLoops) {
      // The users of one posed atom are all different signals.
      let end = min(user + ${LANES}, users[posed + 1]);
      if (isExchanging) {
        if (user + lane < end) { exchange(posed, users[user + lane]); }
      } else if (user < end) { pull(posed % params.poses, user, end); }
      storageBarrier();
      user = end;
      if (user < users[posed + 1]) { continue; }
      posed++;
      if (posed % params.poses != 0) { continue; }

      // A pass over every pose of an atom has ended.
      if (isExchanging) { isExchanging = false; } else {
        let moved = moveAtom((posed - params.poses) * params.length);
        isExchanging = moved >= 0.0;
        stepsLeft = select(0, stepsLeft - 1, moved > params.settled);
        spent += params.moveLoops;
      }
      if (isExchanging || stepsLeft > 0) {
        posed -= params.poses;
        user = users[posed];
      } else { stepsLeft = params.steps; }
    }
    storageBarrier();
    if (lane == 0) {
      saved[0] = posed;
      saved[1] = user;
      saved[2] = stepsLeft;
      saved[3] = i32(isExchanging);
    }`,
  wasm: assembly.sweepAtoms,
});

interface SweepSizes {
  /** Signals. */
  count: number;
  length: number;
  sparsity: number;
  poses: number;
}

function workOnGpu({ count, length, sparsity, poses }: SweepSizes): number {
  return count * (length + sparsity) + (2 * poses + 1) * length + LANES;
}

/** A sweep cannot go in batches, so all its signals must fit on the device at once, and none may be very long. */
export function canSweep(sizes: SweepSizes, atoms: number): boolean {
  const { block, move } = loopsOf(sizes.length, sizes.poses);
  const work = workOnGpu(sizes);
  const dictionary = atoms * sizes.poses * sizes.length;
  return fitsInBuffer(Math.max(work, dictionary)) &&
    mayLoop(Math.max((work + dictionary) / COPYING_THREADS, BUDGET + block + move));
}

/**
 * The dictionary after a sweep, with every atom in every pose as it came. `users` is from `listUsers`. An atom takes at
 * most `steps` power steps, and `mu` is the ridge on the weights. The residual and the weights are used up.
 */
export function sweepAtoms(
  inputs: Record<"residual" | "weights" | "dictionary", tf.Tensor2D> & Record<"users" | "mixes", tf.Tensor>,
  { steps, mu }: { steps: number; mu: number },
): tf.Tensor2D {
  const [count, sparsity] = inputs.weights.shape;
  const [atoms, length] = inputs.dictionary.shape;
  const poses = inputs.mixes.size / 3 / length;
  const sizes = { count, length, sparsity, poses };
  if (inputs.residual.size !== count * length || !Number.isInteger(poses) || atoms % poses !== 0) {
    throw new RangeError(`[${inputs.residual.shape}] does not fit ${count} codes and [${inputs.dictionary.shape}].`);
  }
  const { block, move } = loopsOf(length, poses);
  const passes = steps * Math.max(atoms, PLANNED.atoms);
  const blocks = Math.max(steps * count, PLANNED.signals) * sparsity / LANES + passes;
  const { swept, work, saved } = sweepKernel({
    inputs,
    outputs: { swept: [atoms, length], work: [isGpu() ? workOnGpu(sizes) : (2 * poses + 1) * length], saved: [4] },
    params: { ...sizes, atoms, steps, shrinkage: 1 / (1 + mu), settled: SETTLED, blockLoops: block, moveLoops: move },
    threads: COPYING_THREADS,
    rounds: 1 + Math.ceil((2 * blocks * block + passes / poses * move) / BUDGET),
  });
  work.dispose();
  saved.dispose();
  return swept as tf.Tensor2D;
}
