/** What the coders that work on the Gram matrix have in common. */
import * as tf from "@tensorflow/tfjs";
import { gemm } from "../backend/gemm.ts";
import { type Address, at, withScratch } from "../backend/heap.ts";
import { batchRows, isGpu, LOOPS_PER_ROUND, requireFewLoops } from "../backend/limits.ts";
import type { CodeTensors } from "./codes.ts";

/** Their Gram matrix takes 100 MiB, which fits in a WebGPU buffer. */
export const MOST_ATOMS = 5120;

/** The kernels take atoms in runs of this many, so dictionaries are padded with zeros. */
const ATOMS_PER_RUN = 16;
/** Signals whose products the CPU forms at a time, so that they are still in the cache when they are read. */
const BLOCK_SIGNALS = 256;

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
  stepsPerRound: "i32",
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

type OnHeap =
  & Record<keyof typeof CODER_ARRAYS.inputs | keyof typeof CODER_ARRAYS.outputs, Address>
  & CoderCall["params"];

/** Runs a coder's AssemblyScript on one block of signals at a time, with that block's products. */
export function inBlocks<Call extends OnHeap>(call: Call, code: (block: Call) => void): void {
  const { length, atoms, sparsity } = call;
  withScratch(({ reserve }) => {
    const products = reserve(BLOCK_SIGNALS * atoms);
    for (let first = 0; first < call.count; first += BLOCK_SIGNALS) {
      const count = Math.min(BLOCK_SIGNALS, call.count - first);
      const signals = at(call.signals, first * length);
      gemm({ rows: count, columns: atoms, inner: length, a: signals, b: call.products, c: products });
      const codes = { indices: at(call.indices, first * sparsity), weights: at(call.weights, first * sparsity) };
      code({ ...call, ...codes, signals, products, count });
    }
  });
}

function gramMatrix(atoms: tf.Tensor2D, { mu, diagonalOnly }: GramCoder): tf.Tensor {
  if (diagonalOnly) return tf.add(tf.sum(tf.square(atoms), 1), mu);
  const gram = tf.matMul(atoms, atoms, false, true);
  return mu > 0 ? tf.add(gram, tf.diag(tf.fill([atoms.shape[0]], mu))) : gram;
}

/** Codes the rows of `signals` over the rows of `dictionary`, a batch at a time. */
export function codeInBatches(signals: tf.Tensor2D, dictionary: tf.Tensor2D, coder: GramCoder): CodeTensors {
  const [total, length] = signals.shape;
  const [givenAtoms, atomLength] = dictionary.shape;
  const { sparsity } = coder;
  if (atomLength !== length || total < 1 || givenAtoms < 1 || !Number.isInteger(sparsity) || sparsity < 1) {
    throw new RangeError(`Signals [${signals.shape}] cannot take ${sparsity} of the atoms [${dictionary.shape}].`);
  }
  const atoms = ATOMS_PER_RUN * Math.ceil(givenAtoms / ATOMS_PER_RUN);
  const room = coder.workspace(atoms);
  const setUp = length + atoms;
  const step = coder.stepCost(atoms);
  requireFewLoops(setUp + step, `choose ${sparsity} of ${givenAtoms} atoms of length ${length}`);
  const stepsPerRound = Math.max(Math.floor((LOOPS_PER_ROUND - setUp) / step), 1);
  const gramStride = coder.diagonalOnly ? 0 : atoms;
  const onGpu = isGpu();
  const batch = batchRows(Math.max(atoms, room.webgpu), Infinity);

  return tf.tidy(() => {
    const padded = atoms === givenAtoms ? dictionary : tf.concat([dictionary, tf.zeros([atoms - givenAtoms, length])]);
    const columns = tf.transpose(padded as tf.Tensor2D);
    const gram = gramMatrix(padded as tf.Tensor2D, coder);
    const parts: CodeTensors[] = [];
    for (let first = 0; first < total; first += batch) {
      const count = Math.min(batch, total - first);
      const shape = [count, sparsity];
      parts.push(tf.tidy(() => {
        const some = count === total ? signals : tf.slice(signals, [first, 0], [count, length]);
        const { indices, weights } = coder.run({
          inputs: { signals: some, products: onGpu ? tf.matMul(some, columns) : columns, gram },
          outputs: { indices: shape, weights: shape, workspace: [onGpu ? count * room.webgpu : room.wasm] },
          params: { count, length, atoms, gramStride, sparsity, stepsPerRound },
          threads: count,
          rounds: Math.ceil(coder.mostSteps / stepsPerRound),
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
