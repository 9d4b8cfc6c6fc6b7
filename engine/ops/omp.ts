/**
 * Orthogonal matching pursuit: for each signal y, a greedy answer to min ‖y − xD‖² + μ‖x‖² with few non-zeros in x.
 * It works on the Gram matrix, as in Rubinstein, Zibulevsky and Elad, "Efficient implementation of the K-SVD algorithm
 * using batch orthogonal matching pursuit", 2008.
 */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../backend/assembly.ts";
import { defineKernel } from "../backend/kernel.ts";
import { unrolled } from "../backend/limits.ts";
import type { CodeTensors } from "./codes.ts";
import { codeInBatches, CODER_ARRAYS, CODER_SIZES, inBlocks } from "./gram-coder.ts";
import { CODER_WGSL } from "./gram-coder.wgsl.ts";

export interface Pursuit {
  /** The most atoms in a code. */
  sparsity: number;
  /** A code is complete once ‖y − xD‖² is at most this. A signal that small gets no atom. */
  maxSquaredError?: number;
  /** The ridge μ of Dumitrescu and Irofti, "Regularized K-SVD". */
  mu?: number;
}

const pursuitKernel = defineKernel({
  name: "matchingPursuit",
  ...CODER_ARRAYS,
  params: { ...CODER_SIZES, tolerance: "f32", mu: "f32" },
  wasm: (call) => inBlocks(call, assembly.matchingPursuit),
  wgslHelpers: CODER_WGSL,
  wgsl: `
    signal = index;
    let steps = params.sparsity * params.sparsity;
    let solution = steps + params.sparsity;
    let saved = solution + params.sparsity;
    var energy = 0.0;
    for (var at = index * params.length; at < (index + 1) * params.length; at++) { energy += signals[at] * signals[at]; }
    var objective = energy;
    var chosen = 0;
    var isOpen = energy > params.tolerance;
    if (params.round > 0) {
      objective = workspace[cell(saved)];
      chosen = i32(workspace[cell(saved + 1)]);
      isOpen = workspace[cell(saved + 2)] > 0.0;
    }
    for (var turn = 0; turn < params.stepsPerRound && isOpen; turn++) {
      var atom = 0;
      var correlation = 0.0;
      for (var first = 0; first < params.atoms; first += 16) {
        let fitted = combineRows(chosen, solution, first);
        ${
    unrolled(16, (lane) =>
      `let rest = products[index * params.atoms + first + ${lane}] - fitted[${lane}];
      if (abs(rest) > abs(correlation)) { correlation = rest; atom = first + ${lane}; }`)
  }
      }
      isOpen = correlation * correlation > 1e-12 * energy;
      if (isOpen) { isOpen = appendAtom(chosen, atom); }
      if (!isOpen) { break; }
      let advance = correlation / workspace[entry(chosen, chosen)];
      workspace[cell(steps + chosen)] = advance;
      objective -= advance * advance;
      chosen++;
      for (var rank = 0; rank < chosen; rank++) { workspace[cell(solution + rank)] = workspace[cell(steps + rank)]; }
      solveUpper(chosen, solution);
      let error = objective - params.mu * dotSlots(solution, 1, solution, chosen);
      isOpen = chosen < params.sparsity && (params.tolerance == 0.0 || error > params.tolerance);
    }
    for (var rank = 0; rank < chosen; rank++) { weights[place(rank)] = workspace[cell(solution + rank)]; }
    clearPlaces(chosen);
    workspace[cell(saved)] = objective;
    workspace[cell(saved + 1)] = f32(chosen);
    workspace[cell(saved + 2)] = f32(isOpen);`,
});

/** `signals` is count × length, and `dictionary` atoms × length, with rows of unit length or zero. */
export function omp(signals: tf.Tensor2D, dictionary: tf.Tensor2D, pursuit: Pursuit): CodeTensors {
  const { sparsity, maxSquaredError: tolerance = 0, mu = 0 } = pursuit;
  return codeInBatches(signals, dictionary, {
    sparsity,
    mu,
    diagonalOnly: sparsity === 1,
    mostSteps: sparsity,
    stepCost: (atoms) => (sparsity + 2) * (atoms / 16 + sparsity / 8 + 10),
    workspace: (atoms) => ({ webgpu: sparsity * (sparsity + 2) + 3, wasm: (sparsity + 2) * (atoms + sparsity) }),
    run: (call) => pursuitKernel({ ...call, params: { ...call.params, tolerance, mu } }),
  });
}
