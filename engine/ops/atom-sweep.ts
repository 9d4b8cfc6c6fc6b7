/**
 * The sweep of K-SVD: each atom in turn takes power steps toward its users' residuals, and they take new weights for
 * it. An atom sees the residual that the one before left, so on the GPU one workgroup does it all, and shares out the
 * users of each atom.
 */
import type * as tf from "@tensorflow/tfjs";
import { unrolled } from "./coder-wgsl.ts";
import { defineKernel } from "./kernel.ts";
import { fitsInBuffer, isGpu, mayLoop } from "./limits.ts";
import { POSES_WGSL } from "./poses.ts";

/** The threads of a workgroup, and so the users in a block. */
const LANES = 64;
const COPYING_THREADS = 16 * LANES;
const UNROLLED = 16;
/** A round takes no further turn after this many loop iterations. */
const BUDGET = 50_000;
/** Rounds are planned for at least a usual training set, so that a picture's size does not change their number. */
const PLANNED_SIGNALS = 2 ** 15;
/** The squared distance at which a power step has stopped moving a unit atom. */
const SETTLED = 1e-10;

const HELPERS = `${POSES_WGSL}
  var<private> lane: i32;
  var<workgroup> laneRows: array<i32, ${LANES}>;
  var<workgroup> laneValues: array<f32, ${LANES}>;

  // The parts of \`work\`, after the residual.
  fn weightsAt() -> i32 { return params.count * params.length; }
  fn pullsAt() -> i32 { return weightsAt() + params.count * params.sparsity; }
  fn beforeAt() -> i32 { return pullsAt() + params.poses * params.length; }
  fn nextAt() -> i32 { return beforeAt() + params.poses * params.length; }
  fn massesAt() -> i32 { return nextAt() + params.length; }

  fn sumOverLanes(value: f32) -> f32 {
    workgroupBarrier();
    laneValues[lane] = value;
    workgroupBarrier();
    var sum = 0.0;
    ${unrolled(LANES, (other) => `sum += laneValues[${other}];`)}
    return sum;
  }

  // Adds weight·residual over a block of users to their pose's pull, with a lane for each coordinate.
  fn pull(pose: i32, first: i32, end: i32) {
    let place = users[min(first + lane, end - 1)];
    let weight = select(0.0, work[weightsAt() + place], first + lane < end);
    work[massesAt() + lane] += weight * weight;
    workgroupBarrier();
    laneRows[lane] = place / params.sparsity * params.length;
    laneValues[lane] = weight;
    workgroupBarrier();
    for (var at = lane; at < params.length; at += ${LANES}) {
      var sum = 0.0;
      for (var user = 0; user < end - first; user += ${UNROLLED}) {
        ${unrolled(UNROLLED, (more) => `sum += laneValues[user + ${more}] * work[laneRows[user + ${more}] + at];`)}
      }
      work[pullsAt() + pose * params.length + at] += sum;
    }
  }

  // Takes the power step, and keeps the poses from before it. Gives the squared move, or -1 if there was no step.
  fn moveAtom(start: i32) -> f32 {
    let mass = sumOverLanes(work[massesAt() + lane]);
    work[massesAt() + lane] = 0.0;
    var squares = 0.0;
    for (var at = lane; at < params.length; at += ${LANES}) {
      let partner = partnerOf(at);
      var sum = 0.0;
      for (var pose = 0; pose < params.poses; pose++) {
        let pulls = pullsAt() + pose * params.length;
        sum += mixes[mixAt(pose, at)] * work[pulls + at] + mixes[mixAt(pose, partner) + 1] * work[pulls + partner];
      }
      let next = select(0.0, swept[start + at] + sum / mass, mass > 0.0);
      work[nextAt() + at] = next;
      squares += next * next;
    }
    let norm = sqrt(sumOverLanes(squares));
    storageBarrier();
    var moved = 0.0;
    for (var at = lane; at < params.length; at += ${LANES}) {
      let next = vec2f(work[nextAt() + at], work[nextAt() + partnerOf(at)]) / norm;
      moved += (next.x - swept[start + at]) * (next.x - swept[start + at]);
      for (var pose = 0; pose < params.poses; pose++) {
        let entry = pose * params.length + at;
        work[pullsAt() + entry] = 0.0;
        work[beforeAt() + entry] = swept[start + entry];
        if (norm > 0.0) { swept[start + entry] = inPose(pose, at, next.x, next.y); }
      }
    }
    storageBarrier();
    return select(-1.0, sumOverLanes(moved), norm > 0.0);
  }

  // Gives one user its best weight for the moved atom, and keeps its residual true.
  fn exchange(posed: i32, place: i32) {
    let row = place / params.sparsity * params.length;
    let before = beforeAt() + posed % params.poses * params.length;
    let after = posed * params.length;
    let old = work[weightsAt() + place];
    var weight = 0.0;
    for (var first = 0; first < params.length; first += ${UNROLLED}) {
      ${
  unrolled(UNROLLED, (more) =>
    `let at = first + ${more};
    if (at < params.length) { weight += (work[row + at] + old * work[before + at]) * swept[after + at]; }`)
}
    }
    weight *= params.shrinkage;
    work[weightsAt() + place] = weight;
    for (var first = 0; first < params.length; first += ${UNROLLED}) {
      ${
  unrolled(UNROLLED, (more) =>
    `let at = first + ${more};
    if (at < params.length) { work[row + at] += old * work[before + at] - weight * swept[after + at]; }`)
}
    }
  }`;

/** Bounds on the loop iterations of a thread, for one block of users in either pass, and for one power step. */
function loopsOf(length: number, poses: number): { block: number; move: number } {
  const runs = Math.ceil(length / LANES);
  return {
    block: Math.max(runs * (LANES / UNROLLED + 2), 2 * Math.ceil(length / UNROLLED)) + 3,
    move: 2 * runs * (poses + 2) + 2,
  };
}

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
  wgslHelpers: HELPERS,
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
});

export interface SweepSizes {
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
  const work = workOnGpu(sizes), dictionary = atoms * sizes.poses * sizes.length;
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
  const [count, sparsity] = inputs.weights.shape, [atoms, length] = inputs.dictionary.shape;
  const poses = inputs.mixes.size / 3 / length, sizes = { count, length, sparsity, poses };
  if (inputs.residual.size !== count * length || !Number.isInteger(poses) || atoms % poses !== 0) {
    throw new RangeError(`[${inputs.residual.shape}] does not fit ${count} codes and [${inputs.dictionary.shape}].`);
  }
  const { block, move } = loopsOf(length, poses);
  const blocks = Math.max(steps * count, PLANNED_SIGNALS) * sparsity / LANES + steps * atoms;
  const { swept, work, saved } = sweepKernel({
    inputs,
    outputs: { swept: [atoms, length], work: [isGpu() ? workOnGpu(sizes) : (2 * poses + 1) * length], saved: [4] },
    params: { ...sizes, atoms, steps, shrinkage: 1 / (1 + mu), settled: SETTLED, blockLoops: block, moveLoops: move },
    threads: COPYING_THREADS,
    rounds: 1 + Math.ceil((2 * blocks * block + steps * atoms / poses * move) / BUDGET),
  });
  work.dispose();
  saved.dispose();
  return swept as tf.Tensor2D;
}
