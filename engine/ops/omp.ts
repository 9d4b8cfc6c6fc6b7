/**
 * Orthogonal matching pursuit: for each signal y, a greedy answer to min ‖y − xD‖² + μ‖x‖² with few non-zeros in x.
 * It works on the Gram matrix, as in Rubinstein, Zibulevsky and Elad, "Efficient implementation of the K-SVD algorithm
 * using batch orthogonal matching pursuit", 2008.
 */
import type * as tf from "@tensorflow/tfjs";
import { codeInBatches, CODER_ARRAYS, CODER_SIZES, CODER_WGSL, type CodeTensors } from "./codes.ts";
import { defineKernel } from "./kernel.ts";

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
  wgslHelpers: CODER_WGSL,
  wgsl: `
    signal = index;
    let steps = params.sparsity * params.sparsity;
    let solution = steps + params.sparsity;
    var energy = 0.0;
    for (var at = index * params.length; at < (index + 1) * params.length; at++) { energy += signals[at] * signals[at]; }
    var objective = energy;
    var chosen = 0;
    var isComplete = energy <= params.tolerance;
    while (!isComplete) {
      var atom = 0;
      var correlation = 0.0;
      for (var first = 0; first < params.atoms; first += 4) {
        let at = index * params.atoms + first;
        let four = vec4f(products[at], products[at + 1], products[at + 2], products[at + 3]) -
          combineRows(chosen, solution, first);
        ${
    [0, 1, 2, 3].map((lane) =>
      `if (abs(four[${lane}]) > abs(correlation)) { correlation = four[${lane}]; atom = first + ${lane}; }`
    ).join("\n")
  }
      }
      if (correlation * correlation <= 1e-12 * energy) { break; }
      if (!appendAtom(chosen, atom)) { break; }
      let advance = correlation / workspace[entry(chosen, chosen)];
      workspace[cell(steps + chosen)] = advance;
      objective -= advance * advance;
      chosen++;
      for (var rank = 0; rank < chosen; rank++) { workspace[cell(solution + rank)] = workspace[cell(steps + rank)]; }
      solveUpper(chosen, solution);
      var penalty = 0.0;
      for (var rank = 0; rank < chosen; rank++) {
        let weight = workspace[cell(solution + rank)];
        weights[place(rank)] = weight;
        penalty += params.mu * weight * weight;
      }
      isComplete = chosen == params.sparsity || (params.tolerance > 0.0 && objective - penalty <= params.tolerance);
    }
    clearPlaces(chosen);`,
});

/** `signals` is count × length, and `dictionary` atoms × length, with rows of unit length or zero. */
export function omp(signals: tf.Tensor2D, dictionary: tf.Tensor2D, pursuit: Pursuit): CodeTensors {
  const { sparsity, maxSquaredError: tolerance = 0, mu = 0 } = pursuit;
  return codeInBatches(signals, dictionary, {
    sparsity,
    mu,
    workspace: (atoms) => ({ webgpu: sparsity * (sparsity + 2), wasm: (sparsity + 2) * (atoms + sparsity) }),
    run: (call) => pursuitKernel({ ...call, params: { ...call.params, tolerance, mu } }),
  });
}
