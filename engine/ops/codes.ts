/** Sparse codes on the device, and what the coders that work on the Gram matrix have in common. */
import * as tf from "@tensorflow/tfjs";
import type { CheckedWebGpuBackend } from "../backend/checked-webgpu.ts";
import { assembly, withScratch } from "../backend/heap.ts";
import { Refusal } from "../refusal.ts";
import { gemm } from "./gemm.ts";
import { defineKernel } from "./kernel.ts";

/** Both are signals × sparsity. A row's atoms come first; its unused places hold the index -1 and the weight 0. */
export type CodeTensors = { indices: tf.Tensor2D; weights: tf.Tensor2D };

/** Their Gram matrix takes 100 MiB, which fits in a WebGPU buffer. */
export const MOST_ATOMS = 5120;

/** The kernels take atoms in runs of this many, so dictionaries are padded with zeros. */
const ATOMS_A_RUN = 16;
/** Values in the largest array of a batch on the GPU, 64 MiB. */
const BATCH_VALUES = 2 ** 24;
/** Signals whose products the CPU forms at a time, so that they are still in the cache when they are read. */
const BLOCK_SIGNALS = 256;
/** Loop iterations of one thread in one dispatch, safely under the software adapter's limit. */
const LOOPS_A_ROUND = 62_000;

/** `products` is signals × atoms on the GPU. The CPU gets the transposed dictionary in its place: see `inBlocks`. */
export const CODER_ARRAYS = {
  inputs: { signals: "f32", products: "f32", gram: "f32" },
  outputs: { indices: "i32", weights: "f32", workspace: "f32" },
} as const;
export const CODER_SIZES = {
  count: "i32",
  length: "i32",
  atoms: "i32",
  /** 0 where `gram` holds the diagonal alone. */
  gramStride: "i32",
  sparsity: "i32",
  stepsARound: "i32",
} as const;

export interface CoderCall {
  inputs: Record<keyof typeof CODER_ARRAYS.inputs, tf.Tensor>;
  outputs: Record<keyof typeof CODER_ARRAYS.outputs, number[]>;
  params: Record<keyof typeof CODER_SIZES, number>;
  threads: number;
  rounds: number;
}

export interface GramCoder {
  sparsity: number;
  /** Added to the Gram matrix's diagonal. */
  mu: number;
  /** Set if the coder reads no more of the Gram matrix than that. */
  diagonalOnly?: boolean;
  mostSteps: number;
  /** A bound on the loop iterations of a GPU thread in one step. */
  stepCost(atoms: number): number;
  /** Values of scratch space that a GPU thread needs, and that the one CPU thread does. */
  workspace(atoms: number): { webgpu: number; wasm: number };
  run(call: CoderCall): Record<keyof CodeTensors, tf.Tensor>;
}

/** Runs a coder's AssemblyScript, which takes the arrays, the sizes but `stepsARound`, and then the `settings`. */
export function inBlocks(
  name: string,
  offsets: Record<keyof typeof CODER_ARRAYS.inputs | keyof typeof CODER_ARRAYS.outputs, number>,
  { count, length, atoms, gramStride, sparsity }: CoderCall["params"],
  ...settings: number[]
): void {
  withScratch(({ reserve }) => {
    const products = reserve(BLOCK_SIGNALS * atoms);
    for (let first = 0; first < count; first += BLOCK_SIGNALS) {
      const rows = Math.min(BLOCK_SIGNALS, count - first), signals = offsets.signals + 4 * first * length;
      gemm({ rows, columns: atoms, inner: length, a: signals, b: offsets.products, c: products });
      const codes = [offsets.indices, offsets.weights].map((start) => start + 4 * first * sparsity);
      const arrays = [signals, products, offsets.gram, ...codes, offsets.workspace];
      assembly()[name](...arrays, rows, length, atoms, gramStride, sparsity, ...settings);
    }
  });
}

function gramMatrix(atoms: tf.Tensor2D, { mu, diagonalOnly }: GramCoder): tf.Tensor {
  if (diagonalOnly) return tf.add(tf.sum(tf.square(atoms), 1), mu);
  const gram = tf.matMul(atoms, atoms, false, true);
  return mu > 0 ? tf.add(gram, tf.diag(tf.fill([atoms.shape[0]], mu))) : gram;
}

function isSoftwareGpu(): boolean {
  return tf.getBackend() === "webgpu" && (tf.backend() as CheckedWebGpuBackend).device.adapterInfo.isFallbackAdapter;
}

/** Codes the rows of `signals` over the rows of `dictionary`, a batch at a time. */
export function codeInBatches(signals: tf.Tensor2D, dictionary: tf.Tensor2D, coder: GramCoder): CodeTensors {
  const [total, length] = signals.shape, [givenAtoms, atomLength] = dictionary.shape, { sparsity } = coder;
  if (atomLength !== length || total < 1 || givenAtoms < 1 || !Number.isInteger(sparsity) || sparsity < 1) {
    throw new RangeError(`Signals [${signals.shape}] cannot take ${sparsity} of the atoms [${dictionary.shape}].`);
  }
  const atoms = ATOMS_A_RUN * Math.ceil(givenAtoms / ATOMS_A_RUN), room = coder.workspace(atoms);
  const stepsThatFit = Math.floor((LOOPS_A_ROUND - length - atoms) / coder.stepCost(atoms));
  if (stepsThatFit < 1 && isSoftwareGpu()) {
    const task = `${sparsity} of ${givenAtoms} atoms of length ${length}`;
    throw new Refusal("limit", `A software GPU cannot choose ${task}. Lower these, or use the wasm backend.`);
  }
  const stepsARound = Math.max(stepsThatFit, 1), gramStride = coder.diagonalOnly ? 0 : atoms;
  const onGpu = tf.getBackend() === "webgpu";
  const batch = onGpu ? Math.ceil(BATCH_VALUES / Math.max(atoms, room.webgpu)) : total;

  return tf.tidy(() => {
    const padded = atoms === givenAtoms ? dictionary : tf.concat([dictionary, tf.zeros([atoms - givenAtoms, length])]);
    const columns = tf.transpose(padded), gram = gramMatrix(padded as tf.Tensor2D, coder);
    const parts: CodeTensors[] = [];
    for (let first = 0; first < total; first += batch) {
      const count = Math.min(batch, total - first), shape = [count, sparsity];
      parts.push(tf.tidy(() => {
        const some = count === total ? signals : tf.slice(signals, [first, 0], [count, length]);
        const { indices, weights } = coder.run({
          inputs: { signals: some, products: onGpu ? tf.matMul(some, columns) : columns, gram },
          outputs: { indices: shape, weights: shape, workspace: [onGpu ? count * room.webgpu : room.wasm] },
          params: { count, length, atoms, gramStride, sparsity, stepsARound },
          threads: count,
          rounds: Math.ceil(coder.mostSteps / stepsARound),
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
