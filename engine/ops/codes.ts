/** Sparse codes on the device, and what the coders that work on the Gram matrix have in common. */
import * as tf from "@tensorflow/tfjs";
import { defineKernel } from "./kernel.ts";

/** Both are signals × sparsity. A row's atoms come first; its unused places hold the index -1 and the weight 0. */
export type CodeTensors = { indices: tf.Tensor2D; weights: tf.Tensor2D };

/** Their Gram matrix takes 100 MiB, which fits in a WebGPU buffer. */
export const MOST_ATOMS = 5120;

/** The kernels take atoms in runs of this many, so dictionaries are padded with zeros. */
const ATOMS_A_RUN = 16;
/** Values in a batch's largest array: few dispatches on a GPU, and within the cache on a CPU. */
const BATCH_VALUES = { webgpu: 2 ** 24, wasm: 2 ** 17 };
const LEAST_BATCH_ON_CPU = 256;

export const CODER_ARRAYS = {
  inputs: { signals: "f32", products: "f32", gram: "f32" },
  outputs: { indices: "i32", weights: "f32", workspace: "f32" },
} as const;
export const CODER_SIZES = { count: "i32", length: "i32", atoms: "i32", sparsity: "i32" } as const;

export interface CoderCall {
  inputs: Record<keyof typeof CODER_ARRAYS.inputs, tf.Tensor>;
  outputs: Record<keyof typeof CODER_ARRAYS.outputs, number[]>;
  params: Record<keyof typeof CODER_SIZES, number>;
  threads: number;
}

export interface GramCoder {
  sparsity: number;
  /** Added to the Gram matrix's diagonal. */
  mu: number;
  /** Values of scratch space that a GPU thread needs, and that the one CPU thread does. */
  workspace(atoms: number): { webgpu: number; wasm: number };
  run(call: CoderCall): Record<keyof CodeTensors, tf.Tensor>;
}

/**
 * WGSL for the coders, with a thread for each signal. A thread's workspace starts with the Cholesky factor of its
 * chosen atoms' Gram matrix, and is interleaved with the others', so that neighbouring threads read neighbouring values.
 */
export const CODER_WGSL = `
  var<private> signal: i32;
  fn cell(slot: i32) -> i32 { return slot * params.threads + signal; }
  fn entry(row: i32, column: i32) -> i32 { return cell(row * params.sparsity + column); }
  fn place(rank: i32) -> i32 { return signal * params.sparsity + rank; }

  fn solveLower(count: i32, values: i32) {
    for (var row = 0; row < count; row++) {
      var sum = workspace[cell(values + row)];
      for (var column = 0; column < row; column++) {
        sum -= workspace[entry(row, column)] * workspace[cell(values + column)];
      }
      workspace[cell(values + row)] = sum / workspace[entry(row, row)];
    }
  }

  fn solveUpper(count: i32, values: i32) {
    for (var column = count - 1; column >= 0; column--) {
      var sum = workspace[cell(values + column)];
      for (var row = column + 1; row < count; row++) {
        sum -= workspace[entry(row, column)] * workspace[cell(values + row)];
      }
      workspace[cell(values + column)] = sum / workspace[entry(column, column)];
    }
  }

  // False if the atom depends on the chosen ones.
  fn appendAtom(count: i32, atom: i32) -> bool {
    for (var rank = 0; rank < count; rank++) {
      workspace[entry(count, rank)] = gram[atom * params.atoms + indices[place(rank)]];
    }
    solveLower(count, count * params.sparsity);
    let energy = gram[atom * params.atoms + atom];
    var pivot = energy;
    for (var rank = 0; rank < count; rank++) { pivot -= workspace[entry(count, rank)] * workspace[entry(count, rank)]; }
    if (pivot <= 1e-5 * energy) { return false; }
    workspace[entry(count, count)] = sqrt(pivot);
    indices[place(count)] = atom;
    return true;
  }

  // Four atoms' products with the sum of the chosen ones, weighted by the workspace's slots from \`values\` on.
  fn combineRows(count: i32, values: i32, atom: i32) -> vec4f {
    var sum = vec4f();
    for (var rank = 0; rank < count; rank++) {
      let start = indices[place(rank)] * params.atoms + atom;
      sum += workspace[cell(values + rank)] * vec4f(gram[start], gram[start + 1], gram[start + 2], gram[start + 3]);
    }
    return sum;
  }

  fn clearPlaces(first: i32) {
    for (var rank = first; rank < params.sparsity; rank++) {
      indices[place(rank)] = -1;
      weights[place(rank)] = 0.0;
    }
  }`;

/** Codes the rows of `signals` over the rows of `dictionary`, a batch at a time. */
export function codeInBatches(signals: tf.Tensor2D, dictionary: tf.Tensor2D, coder: GramCoder): CodeTensors {
  const [total, length] = signals.shape, [givenAtoms, atomLength] = dictionary.shape, { sparsity, mu } = coder;
  if (atomLength !== length || total < 1 || givenAtoms < 1 || !Number.isInteger(sparsity) || sparsity < 1) {
    throw new RangeError(`Signals [${signals.shape}] cannot take ${sparsity} of the atoms [${dictionary.shape}].`);
  }
  const atoms = ATOMS_A_RUN * Math.ceil(givenAtoms / ATOMS_A_RUN), room = coder.workspace(atoms);
  const onGpu = tf.getBackend() === "webgpu";
  const batch = onGpu
    ? Math.ceil(BATCH_VALUES.webgpu / Math.max(atoms, room.webgpu))
    : Math.max(Math.floor(BATCH_VALUES.wasm / atoms), LEAST_BATCH_ON_CPU);

  return tf.tidy(() => {
    const padded = atoms === givenAtoms ? dictionary : tf.concat([dictionary, tf.zeros([atoms - givenAtoms, length])]);
    const columns = tf.transpose(padded);
    const plainGram = tf.matMul(padded, columns);
    const gram = mu > 0 ? tf.add(plainGram, tf.diag(tf.fill([atoms], mu))) : plainGram;
    const parts: CodeTensors[] = [];
    for (let first = 0; first < total; first += batch) {
      const count = Math.min(batch, total - first), shape = [count, sparsity];
      parts.push(tf.tidy(() => {
        const some = count === total ? signals : tf.slice(signals, [first, 0], [count, length]);
        const { indices, weights } = coder.run({
          inputs: { signals: some, products: tf.matMul(some, columns), gram },
          outputs: { indices: shape, weights: shape, workspace: [onGpu ? count * room.webgpu : room.wasm] },
          params: { count, length, atoms, sparsity },
          threads: count,
        });
        return { indices, weights } as CodeTensors;
      }));
    }
    if (parts.length === 1) return parts[0];
    return {
      indices: tf.concat(parts.map((part) => part.indices)),
      weights: tf.concat(parts.map((part) => part.weights)),
    };
  });
}

const synthesizeKernel = defineKernel({
  name: "synthesizeCodes",
  inputs: { indices: "i32", weights: "f32", dictionary: "f32" },
  outputs: { signals: "f32" },
  params: { count: "i32", sparsity: "i32", length: "i32" },
  wgsl: `
    let first = index / params.length * params.sparsity;
    var sum = 0.0;
    for (var place = first; place < first + params.sparsity; place++) {
      if (indices[place] < 0) { break; }
      sum += weights[place] * dictionary[indices[place] * params.length + index % params.length];
    }
    signals[index] = sum;`,
});

/** The signals that the codes stand for: codes · dictionary, signals × length. */
export function synthesize({ indices, weights }: CodeTensors, dictionary: tf.Tensor2D): tf.Tensor2D {
  const [count, sparsity] = indices.shape, length = dictionary.shape[1];
  return synthesizeKernel({
    inputs: { indices, weights, dictionary },
    outputs: { signals: [count, length] },
    params: { count, sparsity, length },
  }).signals as tf.Tensor2D;
}
