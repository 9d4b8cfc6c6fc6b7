/**
 * Circular convolution by the separable Hartley transform, the real counterpart of the Fourier transform. Any size
 * will do, by matrix products. On wasm, sides of a `fastLength` are several times faster.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import type { Kernel } from "./mend-kernel.ts";
import { fastHartley, hasFastHartley } from "./kernels/hartley.ts";
import { mixSpectrum } from "./kernels/spectrum.ts";

/** cos and sin of 2π·frequency·(place − origin)/length, each as frequencies × places. */
function waves(length: number, places: number, origin: number): [tf.Tensor2D, tf.Tensor2D] {
  const sampled = (wave: (angle: number) => number): tf.Tensor2D => {
    const period = Float32Array.from({ length }, (_, step) => wave(2 * Math.PI * step / length));
    const values = new Float32Array(length * places);
    for (let frequency = 0, index = 0; frequency < length; frequency++) {
      for (let place = length - origin; place < length - origin + places; place++) {
        values[index++] = period[frequency * place % length];
      }
    }
    return tf.tensor2d(values, [length, places]);
  };
  return [sampled(Math.cos), sampled(Math.sin)];
}

/** Orthonormal and symmetric, and so its own inverse. */
function hartleyMatrix(length: number): tf.Tensor2D {
  return tf.tidy(() => tf.add(...waves(length, length, 0)).div(Math.sqrt(length)));
}

function hartleyByProducts(height: number, width: number): (planes: tf.Tensor) => tf.Tensor {
  const down = hartleyMatrix(height);
  const across = hartleyMatrix(width);
  return (planes) => tf.matMul(down, tf.matMul(planes.reshape([-1, width]), across).reshape(planes.shape));
}

/** Filters planes × height × width. Make it inside `withTensors`. A filter is the `gains` of `mixSpectrum`. */
export class CircularFilters {
  readonly transform: (planes: tf.Tensor) => tf.Tensor;

  constructor(readonly height: number, readonly width: number) {
    this.transform = hasFastHartley(height, width) ? fastHartley : hartleyByProducts(height, width);
  }

  /** Convolves with the kernel, whose centre is the entry at half its size, rounded down. */
  convolution({ rows, columns, data }: Matrix): tf.Tensor {
    return tf.tidy(() => {
      const kernel = tf.tensor2d(new Float32Array(data), [rows, columns]);
      const across = waves(this.width, columns, columns >> 1);
      const down = waves(this.height, rows, rows >> 1).map((wave) => tf.matMul(wave, kernel));
      return tf.stack(down.flatMap((half) => across.map((wave) => tf.matMul(half, wave, false, true))));
    });
  }

  adjoint(filter: tf.Tensor): tf.Tensor {
    return tf.tidy(() => filter.mul(tf.tensor3d([1, -1, -1, 1], [4, 1, 1])));
  }

  /** The filter whose real response is `respond` of the squared magnitude of this filter's. */
  ofPower(filter: tf.Tensor, respond: (power: tf.Tensor) => tf.Tensor): tf.Tensor {
    return tf.tidy(() => {
      const [cosCos, cosSin, sinCos, sinSin] = tf.unstack(filter);
      const [same, crossed] = [1, -1].map((sign) =>
        respond(cosCos.sub(sinSin.mul(sign)).square().add(sinCos.add(cosSin.mul(sign)).square())).div(2)
      );
      const zero = tf.zerosLike(same);
      return tf.stack([same.add(crossed), zero, zero, crossed.sub(same)]);
    });
  }

  /** The squared magnitudes of the planes' Fourier transforms. */
  power(planes: tf.Tensor): tf.Tensor {
    return tf.tidy(() => {
      const spectra = this.transform(planes),
        sum = (...weights: number[]): tf.Tensor =>
          mixSpectrum(spectra, tf.tensor3d(weights, [4, 1, 1]).tile([1, this.height, this.width]));
      return sum(0, 0.5, 0.5, 0).square().add(sum(0.5, 0, 0, -0.5).square());
    });
  }

  apply(filter: tf.Tensor, planes: tf.Tensor): tf.Tensor {
    return tf.tidy(() => this.transform(mixSpectrum(this.transform(planes), filter)));
  }
}

type Filtering = (planes: tf.Tensor) => tf.Tensor;

/** Circular convolution of depth × height × width with a kernel, and its adjoint. Make them inside `withTensors`. */
export function volumeFilters(
  [depth, height, width]: number[],
  kernel: Kernel,
): { blur: Filtering; adjoint: Filtering } {
  const filters = new CircularFilters(height, width), { depth: slices = 1, rows, columns, data } = kernel;
  if (slices === 1) {
    const forward = filters.convolution(kernel), backward = filters.adjoint(forward);
    return { blur: (planes) => filters.apply(forward, planes), adjoint: (planes) => filters.apply(backward, planes) };
  }
  // Along the depth, a frequency mixes with itself by the kernel's cosine part, and with its opposite by the sine part.
  const [even, odd] = tf.tidy(() => {
    const sliceAt = (z: number): Matrix => ({
      rows,
      columns,
      data: data.subarray(z * rows * columns, (z + 1) * rows * columns),
    });
    const flat = tf.stack(Array.from({ length: slices }, (_, z) => filters.convolution(sliceAt(z)))).reshape([
      slices,
      -1,
    ]);
    return waves(depth, slices, slices >> 1).map((wave) => tf.matMul(wave, flat).reshape([depth, 4, height, width]));
  });
  const hartley = hartleyMatrix(depth);
  // A second product is far faster than gathering the opposite frequencies.
  const backward = tf.tidy(() => tf.sub(...waves(depth, depth, 0)).div(Math.sqrt(depth)));
  const alongDepth = (matrix: tf.Tensor, planes: tf.Tensor): tf.Tensor =>
    tf.matMul(matrix, planes.reshape([depth, -1])).reshape(planes.shape);
  const filtering = (same: tf.Tensor, opposite: tf.Tensor): Filtering => (planes) =>
    tf.tidy(() => {
      const spectra = filters.transform(planes);
      const mixed = mixSpectrum(alongDepth(hartley, spectra), same).add(
        mixSpectrum(alongDepth(backward, spectra), opposite),
      );
      return filters.transform(alongDepth(hartley, mixed));
    });
  return {
    blur: filtering(even, odd),
    adjoint: filtering(filters.adjoint(even), tf.tidy(() => filters.adjoint(odd).neg())),
  };
}
