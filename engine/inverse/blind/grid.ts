/** Circular convolution on a periodic grid, by Hartley spectra in typed arrays. */
import type { Matrix } from "../../arrays.ts";
import { fastLength } from "../kernels/hartley.ts";
import { hartleyTransform, type Transform } from "./kernels/transform.ts";

export class Grid {
  readonly width: number;
  readonly height: number;
  readonly size: number;
  readonly transform: Transform;

  constructor(leastWidth: number, leastHeight: number) {
    this.width = fastLength(leastWidth);
    this.height = fastLength(leastHeight);
    this.size = this.width * this.height;
    this.transform = hartleyTransform(this.width, this.height);
  }

  /** Where each entry of a square lies when its centre is at the origin. */
  #placesOf(side: number): Int32Array {
    const { width, height } = this, reach = side >> 1, places = new Int32Array(side * side);
    for (let y = -reach, index = 0; y <= reach; y++) {
      for (let x = -reach; x <= reach; x++) places[index++] = (y + height) % height * width + (x + width) % width;
    }
    return places;
  }

  /** The square around the origin. */
  middleOf(values: Float32Array, side: number, gain = 1): Matrix {
    const places = this.#placesOf(side), data = new Float64Array(places.length);
    for (let index = 0; index < places.length; index++) data[index] = gain * values[places[index]];
    return { rows: side, columns: side, data };
  }

  /** The spectrum of a square kernel of odd side, with its centre at the origin. */
  responseOf({ rows, data }: Matrix): Float32Array {
    const values = new Float32Array(this.size), places = this.#placesOf(rows), gain = Math.sqrt(this.size);
    for (let index = 0; index < places.length; index++) values[places[index]] = gain * data[index];
    return this.transform(values);
  }

  /** The middle of the kernel that has this response, which is overwritten. */
  kernelOf(response: Float32Array, side: number): Matrix {
    return this.middleOf(this.transform(response), side, 1 / Math.sqrt(this.size));
  }

  #multiply(spectrum: Float32Array, response: Float32Array, sign: number): Float32Array {
    const { width, height } = this, product = new Float32Array(this.size);
    for (let y = 0, index = 0; y < height; y++) {
      const row = (height - y) % height * width;
      for (let x = 0; x < width; x++, index++) {
        const opposite = x === 0 ? row : row + width - x;
        const even = response[index] + response[opposite], odd = response[index] - response[opposite];
        product[index] = 0.5 * (spectrum[index] * even + sign * spectrum[opposite] * odd);
      }
    }
    return product;
  }

  convolve(spectrum: Float32Array, response: Float32Array): Float32Array {
    return this.#multiply(spectrum, response, 1);
  }

  correlate(spectrum: Float32Array, response: Float32Array): Float32Array {
    return this.#multiply(spectrum, response, -1);
  }
}

/** Multiplies in place, which applies a filter that is the same when turned by half a circle. */
export function weigh(spectrum: Float32Array, response: Float32Array): Float32Array {
  for (let index = 0; index < spectrum.length; index++) spectrum[index] *= response[index];
  return spectrum;
}
