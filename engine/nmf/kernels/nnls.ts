/**
 * Non-negative least squares for many right sides, by block principal pivoting (Kim and Park, "Fast nonnegative matrix
 * factorization: an active-set-like method and comparisons", 2011).
 */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { type Address, withScratch } from "../../backend/heap.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { LOOPS_PER_ROUND } from "../../backend/limits.ts";
import { checkShapes, type Quadratic } from "./nonnegative.ts";

/** One step of the shader makes up to rank² iterations, which must fit in a round. */
export const MOST_NNLS_RANK = 200;

/** As in pivoting.as.ts. */
const MOST_EXCHANGES = 16;
const MOST_WORK_VALUES = 2 ** 24;

/** NNLS on the heap. `solved` may be `start`. */
export function nnlsOnHeap(
  call: Record<"gram" | "cross" | "start" | "solved", Address> & Record<"rank" | "count", number>,
): void {
  withScratch(({ reserve }) => assembly.nnlsColumns({ ...call, scratch: reserve(assembly.nnlsScratchLength(call)) }));
}

// An exchange takes rank + 1 steps: one for each row of the Cholesky factor, and one to solve and to test. A thread's
// work holds whether it has finished, which variables are free, their values, and the factor's packed rows.
const nnlsKernel = defineKernel({
  name: "nnlsColumns",
  inputs: { gram: "f32", cross: "f32", start: "f32" },
  outputs: { solved: "f32", work: "f32" },
  params: { rank: "i32", count: "i32", stepsPerRound: "i32" },
  wgslHelpers: `
    var<private> column: i32;
    fn entry(k: i32) -> i32 { return k * params.count + column; }
    fn flag(k: i32) -> i32 { return entry(1 + k); }
    fn value(k: i32) -> i32 { return entry(1 + params.rank + k); }
    fn factor(row: i32, k: i32) -> i32 { return entry(1 + 2 * params.rank + row * (row + 1) / 2 + k); }
    fn isUsed(k: i32) -> bool { return gram[k * (params.rank + 1)] >= 1e-14; }

    fn addRow(row: i32) -> bool {
      work[value(row)] = 0.0;
      if (work[flag(row)] == 0.0) { return true; }
      let energy = gram[row * (params.rank + 1)];
      let ridge = 1e-6 * sqrt(f32(params.rank)) * energy;
      var pivot = energy + ridge;
      var goal = cross[entry(row)] + ridge * start[entry(row)];
      for (var k = 0; k < row; k++) {
        var rest = 0.0;
        if (work[flag(k)] != 0.0) {
          rest = gram[row * params.rank + k];
          for (var inner = 0; inner < k; inner++) { rest -= work[factor(row, inner)] * work[factor(k, inner)]; }
          rest /= work[factor(k, k)];
        }
        work[factor(row, k)] = rest;
        pivot -= rest * rest;
        goal -= rest * work[value(k)];
      }
      if (pivot <= 0.0) { return false; }
      work[factor(row, row)] = sqrt(pivot);
      work[value(row)] = goal / sqrt(pivot);
      return true;
    }

    fn substituteBack() {
      for (var row = params.rank - 1; row >= 0; row--) {
        if (work[flag(row)] == 0.0) { continue; }
        let known = work[value(row)] / work[factor(row, row)];
        work[value(row)] = known;
        for (var k = 0; k < row; k++) { work[value(k)] -= work[factor(row, k)] * known; }
      }
    }

    fn exchangeWrong(exchangeAll: bool) -> bool {
      var isOptimal = true;
      for (var row = 0; row < params.rank; row++) {
        var isWrong = work[value(row)] < 0.0;
        if (work[flag(row)] == 0.0 && isUsed(row)) {
          var pull = 0.0;
          for (var k = 0; k < params.rank; k++) { pull += gram[row * params.rank + k] * work[value(k)]; }
          isWrong = pull - cross[entry(row)] < -2e-6 * abs(cross[entry(row)]);
        }
        if (isWrong && (isOptimal || exchangeAll)) { work[flag(row)] = 1.0 - work[flag(row)]; }
        isOptimal = isOptimal && !isWrong;
      }
      return isOptimal;
    }`,
  wgsl: `
    column = index;
    let rank = params.rank;
    if (params.round == 0) {
      work[entry(0)] = 0.0;
      for (var k = 0; k < rank; k++) {
        solved[entry(k)] = start[entry(k)];
        work[flag(k)] = f32(start[entry(k)] > 0.0 && isUsed(k));
      }
    }
    let end = min((params.round + 1) * params.stepsPerRound, ${MOST_EXCHANGES} * (rank + 1));
    for (var step = params.round * params.stepsPerRound; step < end && work[entry(0)] == 0.0; step++) {
      let row = step % (rank + 1);
      if (row < rank) {
        work[entry(0)] = f32(!addRow(row));
        continue;
      }
      substituteBack();
      if (exchangeWrong(2 * (step / (rank + 1)) < ${MOST_EXCHANGES})) {
        for (var k = 0; k < rank; k++) { solved[entry(k)] = work[value(k)]; }
        work[entry(0)] = 1.0;
      }
    }`,
  wasm: nnlsOnHeap,
});

/**
 * The minimum of each column's problem. `start` is feasible, and its zeros are the first guess at the minimum's. A
 * column whose exchanges do not settle keeps its start, so the objective never rises.
 */
export function nnls(quadratic: Quadratic, start: tf.Tensor2D): tf.Tensor2D {
  checkShapes("nnls", quadratic, start);
  const [rank, columns] = start.shape;
  if (rank > MOST_NNLS_RANK) throw new RangeError(`nnls takes up to ${MOST_NNLS_RANK} unknowns, not ${rank}.`);
  const workPerColumn = tf.getBackend() === "webgpu" ? 1 + 2 * rank + rank * (rank + 1) / 2 : 1;
  const batch = Math.floor(MOST_WORK_VALUES / workPerColumn);
  const stepsPerRound = Math.max(1, Math.floor(LOOPS_PER_ROUND / (1.5 * rank * (rank + 4))));
  const solveFrom = (first: number): tf.Tensor2D => {
    const count = Math.min(batch, columns - first);
    const part = (whole: tf.Tensor2D): tf.Tensor2D => count === columns ? whole : whole.slice([0, first], [-1, count]);
    return nnlsKernel({
      inputs: { gram: quadratic.gram, cross: part(quadratic.cross), start: part(start) },
      outputs: { solved: [rank, count], work: [workPerColumn, count] },
      params: { rank, count, stepsPerRound },
      threads: count,
      rounds: Math.ceil(MOST_EXCHANGES * (rank + 1) / stepsPerRound),
    }).solved as tf.Tensor2D;
  };
  return tf.tidy(() => {
    const parts = Array.from({ length: Math.ceil(columns / batch) }, (_, at) => tf.tidy(() => solveFrom(at * batch)));
    return tf.concat(parts, 1);
  });
}
