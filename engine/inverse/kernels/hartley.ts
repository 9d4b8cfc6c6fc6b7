/** The orthonormal, separable Hartley transform by FFT. It is for the wasm backend: a GPU does well by matrix products. */
import * as tf from "@tensorflow/tfjs";
import type { BackendWasm } from "@tensorflow/tfjs-backend-wasm";
import { assembly } from "../../backend/assembly.ts";
import { addressOf, at, withScratch } from "../../backend/heap.ts";
import { isGpu } from "../../backend/limits.ts";

/** The least length from this one on that the FFT takes: 8 times powers of 2 and 3. */
export function fastLength(length: number): number {
  let least = Infinity;
  for (let base = 8; base < 3 * length || base === 8; base *= 3) {
    least = Math.min(least, base * 2 ** Math.max(Math.ceil(Math.log2(length / base)), 0));
  }
  return least;
}

export function hasFastHartley(height: number, width: number): boolean {
  return !isGpu() && fastLength(height) === height && fastLength(width) === width;
}

/** There are few fast lengths, so all that were used are kept. */
const rootsByLength = new Map<number, Float32Array>();

export function rootsOfUnity(length: number): Float32Array {
  const roots = rootsByLength.get(length) ??
    new Float32Array(2 * length).map((_, at) => (at % 2 ? Math.sin : Math.cos)(-2 * Math.PI * (at >> 1) / length));
  rootsByLength.set(length, roots);
  return roots;
}

/** Takes planes × height × width. */
export function fastHartley(planes: tf.Tensor): tf.Tensor {
  const [count, height, width] = planes.shape;
  if (!hasFastHartley(height, width)) throw new RangeError(`There is no FFT for [${planes.shape}] on this backend.`);
  const result = tf.engine().makeTensorFromTensorInfo(
    (tf.backend() as BackendWasm).makeOutput(planes.shape, "float32"),
  );
  withScratch(({ reserve, copyOf }) => {
    const turned = reserve(height * width);
    const scratch = reserve(16 * Math.max(height, width));
    const [down, across] = [height, width].map((length) => copyOf(rootsOfUnity(length)));
    for (let plane = 0; plane < count; plane++) {
      const [source, target] = [planes, result].map((tensor) => at(addressOf(tensor), plane * height * width));
      assembly.hartleyOfColumns({ source, target: turned, length: height, width, roots: down, scratch });
      assembly.hartleyOfColumns({ source: turned, target, length: width, width: height, roots: across, scratch });
    }
  });
  return result;
}
