/**
 * The lasso: for each signal y, the x that minimizes ½‖y − xD‖² + λ‖x‖₁ + ½μ‖x‖². It follows the solution from x = 0
 * as λ falls, so it is exact and takes about a step for each atom in the answer. Osborne, Presnell and Turlach,
 * "A new approach to variable selection in least squares problems", 2000.
 */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../backend/assembly.ts";
import { defineKernel } from "../backend/kernel.ts";
import { unrolled } from "../backend/limits.ts";
import type { CodeTensors } from "./codes.ts";
import { codeInBatches, CODER_ARRAYS, CODER_SIZES, inBlocks } from "./gram-coder.ts";
import { CODER_WGSL } from "./gram-coder.wgsl.ts";

export interface Lasso {
  lambda: number;
  /** The most atoms in a code. A signal that needs more gets the exact answer for the least λ at which they suffice. */
  sparsity: number;
  mu?: number;
}

/** Atoms seldom leave again, so only ties that go round in circles reach this. */
function mostSteps(sparsity: number): number {
  return 8 * (sparsity + 1);
}

const REMOVE_ROW = `
  // Givens rotations make the factor triangular again.
  fn removeRow(count: i32, removed: i32) {
    for (var row = removed; row < count - 1; row++) {
      for (var first = 0; first <= row + 1; first += 8) {
        ${
  unrolled(8, (lane) =>
    `let column = min(first + ${lane}, row + 1);
    workspace[entry(row, column)] = workspace[entry(row + 1, column)];`)
}
      }
    }
    for (var column = removed; column < count - 1; column++) {
      let turn = normalize(vec2f(workspace[entry(column, column)], workspace[entry(column, column + 1)]));
      for (var first = column; first < count - 1; first += 8) {
        ${
  unrolled(8, (lane) =>
    `let row = first + ${lane};
    if (row < count - 1) {
      let pair = vec2f(workspace[entry(row, column)], workspace[entry(row, column + 1)]);
      workspace[entry(row, column)] = dot(turn, pair);
      workspace[entry(row, column + 1)] = turn.x * pair.y - turn.y * pair.x;
    }`)
}
      }
    }
  }`;

const homotopyKernel = defineKernel({
  name: "lassoHomotopy",
  ...CODER_ARRAYS,
  params: { ...CODER_SIZES, lambda: "f32" },
  wasm: (call) => inBlocks({ ...call, mostSteps: mostSteps(call.sparsity) }, assembly.lassoHomotopy),
  wgslHelpers: CODER_WGSL + REMOVE_ROW,
  wgsl: `
    signal = index;
    let signs = params.sparsity * params.sparsity;
    let direction = signs + params.sparsity;
    let correlations = direction + params.sparsity;
    let slopes = correlations + params.atoms;
    let closed = slopes + params.atoms;
    let saved = closed + params.atoms;
    // The λ that the path has come down to; 0 once it has ended.
    var level = 0.0;
    var entering = -1;
    var count = 0;
    if (params.round > 0) {
      level = workspace[cell(saved)];
      entering = i32(workspace[cell(saved + 1)]);
      count = i32(workspace[cell(saved + 2)]);
    } else {
      for (var atom = 0; atom < params.atoms; atom++) {
        let product = products[index * params.atoms + atom];
        workspace[cell(correlations + atom)] = product;
        workspace[cell(closed + atom)] = 0.0;
        if (abs(product) > level) { level = abs(product); entering = atom; }
      }
    }
    for (var turn = 0; turn < params.stepsPerRound && level > params.lambda; turn++) {
      if (entering >= 0) {
        if (count == params.sparsity) { level = 0.0; break; }
        workspace[cell(closed + entering)] = 1.0;
        if (appendAtom(count, entering)) {
          workspace[cell(signs + count)] = sign(workspace[cell(correlations + entering)]);
          weights[place(count)] = 0.0;
          count++;
        }
      }
      for (var rank = 0; rank < count; rank++) { workspace[cell(direction + rank)] = workspace[cell(signs + rank)]; }
      solveLower(count, direction);
      solveUpper(count, direction);

      var advance = level - params.lambda;
      var leaving = -1;
      entering = -1;
      for (var first = 0; first < params.atoms; first += 16) {
        var run = combineRows(count, direction, first);
        for (var atom = first; atom < first + 16; atom++) {
          let slope = run[atom - first];
          workspace[cell(slopes + atom)] = slope;
          let rates = 1.0 + vec2f(-1.0, 1.0) * slope;
          let gaps = max(level + vec2f(-1.0, 1.0) * workspace[cell(correlations + atom)], vec2f(1e-9 * level));
          let meetings = select(vec2f(advance), gaps / rates, rates > vec2f(1e-5));
          let meeting = min(meetings.x, meetings.y);
          if (workspace[cell(closed + atom)] == 0.0 && meeting < advance) { advance = meeting; entering = atom; }
        }
      }
      for (var rank = 0; rank < count; rank++) {
        let rate = workspace[cell(direction + rank)];
        if (rate * workspace[cell(signs + rank)] >= 0.0) { continue; }
        let toZero = -weights[place(rank)] / rate;
        if (toZero < advance) { advance = max(toZero, 0.0); leaving = rank; }
      }
      for (var rank = 0; rank < count; rank++) { weights[place(rank)] += advance * workspace[cell(direction + rank)]; }
      if (entering < 0 && leaving < 0) { level = 0.0; break; }
      for (var atom = 0; atom < params.atoms; atom++) {
        workspace[cell(correlations + atom)] -= advance * workspace[cell(slopes + atom)];
        // Atoms that were passed over as dependent may no longer be.
        if (leaving >= 0) { workspace[cell(closed + atom)] = 0.0; }
      }
      level -= advance;
      if (leaving < 0) { continue; }

      entering = -1;
      removeRow(count, leaving);
      count--;
      for (var rank = leaving; rank < count; rank++) {
        indices[place(rank)] = indices[place(rank + 1)];
        weights[place(rank)] = weights[place(rank + 1)];
        workspace[cell(signs + rank)] = workspace[cell(signs + rank + 1)];
      }
      for (var rank = 0; rank < count; rank++) { workspace[cell(closed + indices[place(rank)])] = 1.0; }
    }
    clearPlaces(count);
    workspace[cell(saved)] = level;
    workspace[cell(saved + 1)] = f32(entering);
    workspace[cell(saved + 2)] = f32(count);`,
});

/** `signals` is count × length, and `dictionary` atoms × length, with rows of any length. */
export function lasso(signals: tf.Tensor2D, dictionary: tf.Tensor2D, { lambda, sparsity, mu = 0 }: Lasso): CodeTensors {
  const forFactor = sparsity * (sparsity + 2);
  return codeInBatches(signals, dictionary, {
    sparsity,
    mu,
    mostSteps: mostSteps(sparsity),
    stepCost: (atoms) => 2 * atoms + (sparsity + 3) * (atoms / 16 + sparsity / 3 + 24),
    workspace: (atoms) => ({ webgpu: forFactor + 3 * atoms + 3, wasm: forFactor + 5 * atoms }),
    run: (call) => homotopyKernel({ ...call, params: { ...call.params, lambda } }),
  });
}
