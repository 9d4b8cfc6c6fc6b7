/** Replacements for the kernels of tfjs's wasm backend that are many times slower than they need be. */
import * as tf from "@tensorflow/tfjs";
import type { BackendWasm } from "@tensorflow/tfjs-backend-wasm";
import { assembly } from "./assembly.ts";
import { gemm } from "./gemm.ts";
import { addressOf, at, byteOffsetOf, heapBuffer } from "./heap.ts";

const size = tf.util.sizeFromShape;

/** `faster` gives nothing for the cases that it leaves to tfjs. */
export function override<Inputs, Attrs, Backend extends tf.KernelBackend>(
  backendName: string,
  kernelName: string,
  faster: (inputs: Inputs, attrs: Attrs, backend: Backend) => tf.TensorInfo | tf.TensorInfo[] | undefined,
): void {
  const original = tf.getKernel(kernelName, backendName);
  tf.unregisterKernel(kernelName, backendName);
  tf.registerKernel({
    ...original,
    kernelFunc: (call) =>
      faster(call.inputs as Inputs, call.attrs as Attrs, call.backend as Backend) ?? original.kernelFunc(call),
  });
}

/** Tensors never change, so a clone can share its values, as it does on WebGPU. Every gradient clones what it saves. */
function alias({ x }: { x: tf.TensorInfo }, _: unknown, backend: BackendWasm): tf.TensorInfo {
  backend.incRef(x.dataId);
  return { dataId: x.dataId, shape: x.shape, dtype: x.dtype };
}

function batchMatMul(
  { a, b }: { a: tf.TensorInfo; b: tf.TensorInfo },
  { transposeA, transposeB }: tf.BatchMatMulAttrs,
  backend: BackendWasm,
): tf.TensorInfo | undefined {
  const [rows, inner] = transposeA ? a.shape.slice(-2).reverse() : a.shape.slice(-2);
  const [innerOfB, columns] = transposeB ? b.shape.slice(-2).reverse() : b.shape.slice(-2);
  const batchShape = tf.broadcast_util.assertAndGetBroadcastShape(a.shape.slice(0, -2), b.shape.slice(0, -2));
  const batches = size(batchShape);
  const [batchesOfA, batchesOfB] = [a, b].map(({ shape }) => size(shape.slice(0, -2)));
  const broadcastsSimply = [batchesOfA, batchesOfB].every((count) => count === 1 || count === batches);
  if (a.dtype !== "float32" || b.dtype !== "float32" || inner !== innerOfB || !broadcastsSimply) return undefined;

  const product = backend.makeOutput([...batchShape, rows, columns], "float32");
  for (let batch = 0; batch < batches; batch++) {
    gemm({
      rows,
      columns,
      inner,
      transposeA,
      transposeB,
      a: at(addressOf(a), (batch % batchesOfA) * rows * inner),
      b: at(addressOf(b), (batch % batchesOfB) * inner * columns),
      c: at(addressOf(product), batch * rows * columns),
    });
  }
  return product;
}

/** Takes the permutations that swap two neighbouring runs of axes at the end, such as [0, 3, 1, 2]. */
function transpose(
  { x }: { x: tf.TensorInfo },
  { perm }: tf.TransposeAttrs,
  backend: BackendWasm,
): tf.TensorInfo | undefined {
  const kept = perm.findIndex((axis, place) => axis !== place);
  if (kept < 0 || (x.dtype !== "float32" && x.dtype !== "int32")) return undefined;
  const split = perm[kept];
  const moved = perm.length - kept;
  if (!perm.slice(kept).every((axis, place) => axis === kept + (split - kept + place) % moved)) return undefined;
  const result = backend.makeOutput(perm.map((axis) => x.shape[axis]), x.dtype);
  const [batches, rows, columns] = [x.shape.slice(0, kept), x.shape.slice(kept, split), x.shape.slice(split)].map(size);
  assembly.transposeBatches({ source: addressOf(x), target: addressOf(result), batches, rows, columns });
  return result;
}

/** Takes sums and means over neighbouring axes. Along the last axes it accumulates in float64. */
function reduction(isMean: boolean) {
  return (
    { x }: { x: tf.TensorInfo },
    { axis, keepDims }: tf.SumAttrs,
    backend: BackendWasm,
  ): tf.TensorInfo | undefined => {
    const axes = tf.util.parseAxisParam(axis, x.shape).toSorted((left, right) => left - right);
    const first = axes[0];
    const end = first + axes.length;
    if (x.dtype !== "float32" || axes.length === 0 || axes.at(-1) !== end - 1) return undefined;
    const [before, summed, after] = [x.shape.slice(0, first), x.shape.slice(first, end), x.shape.slice(end)];
    const result = backend.makeOutput([...before, ...(keepDims ? summed.map(() => 1) : []), ...after], "float32");
    const factor = isMean ? 1 / size(summed) : 1;
    const sizes = { before: size(before), summed: size(summed), after: size(after) };
    assembly.sumMiddleAxis({ source: addressOf(x), target: addressOf(result), ...sizes, factor });
    return result;
  };
}

/** tfjs copies the whole source for each slice, which makes a loop over batches quadratic. */
function copyBlock(x: tf.TensorInfo, begin: number[], sides: number[], backend: BackendWasm): tf.TensorInfo {
  const block = backend.makeOutput(sides, x.dtype);
  const heap = new Uint8Array(heapBuffer());
  const steps = x.shape.map((_, axis) => size(x.shape.slice(axis + 1)) * tf.util.bytesPerElement(x.dtype));
  const lastCut = Math.max(sides.findLastIndex((side, axis) => side !== x.shape[axis]), 0);
  let target = byteOffsetOf(addressOf(block));
  const copy = (axis: number, origin: number): void => {
    const source = origin + begin[axis] * steps[axis];
    if (axis < lastCut) {
      for (let index = 0; index < sides[axis]; index++) copy(axis + 1, source + index * steps[axis]);
      return;
    }
    heap.copyWithin(target, source, source + sides[axis] * steps[axis]);
    target += sides[axis] * steps[axis];
  };
  copy(0, byteOffsetOf(addressOf(x)));
  return block;
}

function slice({ x }: { x: tf.TensorInfo }, attrs: tf.SliceAttrs, backend: BackendWasm): tf.TensorInfo | undefined {
  if (x.dtype === "string") return undefined;
  const [begin, sides] = tf.slice_util.parseSliceParams(x, attrs.begin, attrs.size);
  tf.slice_util.assertParamsValid(x, begin, sides);
  return copyBlock(x, begin, sides, backend);
}

function unstack(
  { value }: { value: tf.TensorInfo },
  attrs: tf.UnpackAttrs,
  backend: BackendWasm,
): tf.TensorInfo[] | undefined {
  if (value.dtype === "string") return undefined;
  const { shape } = value;
  const [axis] = tf.util.parseAxisParam(attrs.axis, shape);
  return Array.from({ length: shape[axis] }, (_, index) => {
    const block = copyBlock(value, shape.map(() => 0).with(axis, index), shape.with(axis, 1), backend);
    return { ...block, shape: shape.toSpliced(axis, 1) };
  });
}

export function overrideSlowKernels(): void {
  override("wasm", tf.BatchMatMul, batchMatMul);
  override("wasm", tf.Identity, alias);
  override("wasm", tf.Transpose, transpose);
  override("wasm", tf.Slice, slice);
  override("wasm", tf.Unpack, unstack);
  override("wasm", tf.Sum, reduction(false));
  override("wasm", tf.Mean, reduction(true));
}
