/** Sparse codes on the device, and the signals that they stand for. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../backend/assembly.ts";
import { defineKernel } from "../backend/kernel.ts";

/** Both are signals × sparsity. A row's atoms come first; its unused places hold the index -1 and the weight 0. */
export type CodeTensors = { indices: tf.Tensor2D; weights: tf.Tensor2D };

const params = { count: "i32", sparsity: "i32", length: "i32" } as const;

const SYNTHESIS = `
  fn synthesized(entry: i32) -> f32 {
    let first = entry / params.length * params.sparsity;
    var sum = 0.0;
    for (var place = first; place < first + params.sparsity; place++) {
      if (indices[place] < 0) { break; }
      sum += weights[place] * dictionary[indices[place] * params.length + entry % params.length];
    }
    return sum;
  }`;

const synthesizeKernel = defineKernel({
  name: "synthesizeCodes",
  inputs: { indices: "i32", weights: "f32", dictionary: "f32" },
  outputs: { signals: "f32" },
  params,
  wgslHelpers: SYNTHESIS,
  wgsl: `signals[index] = synthesized(index);`,
  wasm: assembly.synthesizeCodes,
});

const subtractKernel = defineKernel({
  name: "subtractCodes",
  inputs: { signals: "f32", indices: "i32", weights: "f32", dictionary: "f32" },
  outputs: { residual: "f32", errors: "f32" },
  params,
  wgslHelpers: SYNTHESIS,
  wgsl: `
    if (params.round == 0) { residual[index] = signals[index] - synthesized(index); }
    else if (index < params.count) {
      var sum = 0.0;
      for (var at = index * params.length; at < (index + 1) * params.length; at++) { sum += residual[at] * residual[at]; }
      errors[index] = sum;
    }`,
  wasm: assembly.subtractCodes,
});

/** The signals that the codes stand for: codes · dictionary, signals × length. */
export function synthesize({ indices, weights }: CodeTensors, dictionary: tf.Tensor2D): tf.Tensor2D {
  const [count, sparsity] = indices.shape;
  const length = dictionary.shape[1];
  return synthesizeKernel({
    inputs: { indices, weights, dictionary },
    outputs: { signals: [count, length] },
    params: { count, sparsity, length },
  }).signals as tf.Tensor2D;
}

/** What the codes leave of the signals, and the squared length of each row of that. */
export function subtractCodes(
  signals: tf.Tensor2D,
  codes: CodeTensors,
  dictionary: tf.Tensor2D,
): { residual: tf.Tensor2D; errors: tf.Tensor } {
  const [count, length] = signals.shape;
  if (codes.indices.shape[0] !== count || dictionary.shape[1] !== length) {
    throw new RangeError(
      `[${signals.shape}] does not fit codes [${codes.indices.shape}], atoms [${dictionary.shape}].`,
    );
  }
  const { residual, errors } = subtractKernel({
    inputs: { signals, ...codes, dictionary },
    outputs: { residual: [count, length], errors: [count] },
    params: { count, sparsity: codes.indices.shape[1], length },
    rounds: 2,
  });
  return { residual: residual as tf.Tensor2D, errors };
}
