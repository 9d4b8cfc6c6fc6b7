/**
 * Circular convolution by the separable Hartley transform, the real counterpart of the Fourier transform. Any size
 * will do, by matrix products. On wasm, sides of a `fastLength` are several times faster.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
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
  readonly #transform: (planes: tf.Tensor) => tf.Tensor;

  constructor(readonly height: number, readonly width: number) {
    this.#transform = hasFastHartley(height, width) ? fastHartley : hartleyByProducts(height, width);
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

  apply(filter: tf.Tensor, planes: tf.Tensor): tf.Tensor {
    return tf.tidy(() => this.#transform(mixSpectrum(this.#transform(planes), filter)));
  }
}
