/** WGSL for the steps of a sweep. The lanes of one workgroup take the users of an atom a block at a time. */
import { WORKGROUP_SIZE } from "../../backend/kernel.ts";
import { unrolled } from "../../backend/limits.ts";
import { POSES_WGSL } from "./poses.ts";

/** Also the users in a block. */
export const LANES = WORKGROUP_SIZE;
const UNROLLED = 16;

export const SWEEP_WGSL = `${POSES_WGSL}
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

/**
 * Bounds on the loop iterations of a thread, for one block of users in either pass, and for one power step. The software
 * adapter counts one more for each loop, also in a branch that is not taken.
 */
export function loopsOf(length: number, poses: number): { block: number; move: number } {
  const runs = Math.ceil(length / LANES);
  return {
    block: Math.max(runs * (LANES / UNROLLED + 2), 2 * Math.ceil(length / UNROLLED)) + 12,
    move: 2 * runs * (poses + 2) + 4,
  };
}
