/**
 * The discrete steerable basis: circular harmonics on the rings of a disc, in which a rotation is a diagonal product.
 * McCann, Andrearczyk, Unser and Depeursinge, "Fast rotational sparse coding", section II-D.
 */
import type { Matrix } from "../arrays.ts";
import { normalize } from "../linalg/rows.ts";
import type { Poses } from "./kernels/poses.ts";

export interface SteerableBasis {
  /** The disc's diameter, and the side of the square patch around it. */
  size: number;
  channels: number;
  /** coordinates × (size·size·channels), orthonormal rows that are zero outside the disc. */
  vectors: Matrix<Float32Array>;
  /** Each coordinate's frequency. Above 0 they come in twos, the real and imaginary part of one complex coordinate. */
  frequencies: Int32Array;
}

/** A harmonic that keeps less of its length than this, once the lower ones are taken out, is their alias. */
const LEAST_NOVELTY = 0.3;
/** What is left of an exact zero. As a denormal it would slow every product. */
const ROUNDING = 1e-9;

/** 1 for the pixels of a size × size patch that lie in its disc, else 0. */
export function discMask(size: number): Float32Array {
  return Float32Array.from(polarGrid(size), ({ radius }) => radius < size / 2 ? 1 : 0);
}

function polarGrid(size: number): { radius: number; angle: number }[] {
  return Array.from({ length: size * size }, (_, pixel) => {
    const x = pixel % size - (size - 1) / 2;
    const y = Math.floor(pixel / size) - (size - 1) / 2;
    return { radius: Math.hypot(x, y), angle: Math.atan2(y, x) };
  });
}

/** Takes the earlier vectors out of this one and normalizes it. False if little is left. */
function orthonormalize(vector: Float64Array, earlier: Float64Array[]): boolean {
  if (normalize(vector) < ROUNDING) return false;
  for (const other of earlier) {
    const overlap = vector.reduce((sum, value, pixel) => sum + value * other[pixel], 0);
    for (let pixel = 0; pixel < vector.length; pixel++) vector[pixel] -= overlap * other[pixel];
  }
  return normalize(vector) >= LEAST_NOVELTY;
}

/** Sampled on a grid, harmonics are only nearly orthogonal. Going upward corrects the high ones and spares the low. */
function grayHarmonics(size: number, bandwidth: number): { frequency: number; parts: Float64Array[] }[] {
  const grid = polarGrid(size);
  const rings = Math.max(Math.floor(size / 2), 1);
  const width = size / 2 / rings;
  // A centre pixel has no angle, so it is a ring of its own, numbered -1.
  const ringOf = grid.map(({ radius }) => radius === 0 ? -1 : Math.floor(radius / width));
  const harmonics = [];
  for (let ring = -1; ring < rings; ring++) {
    const highest = ring < 0 ? 0 : Math.round(bandwidth * Math.PI * (ring + 0.5) * width);
    const onRing: Float64Array[] = [];
    for (let frequency = 0; frequency <= highest; frequency++) {
      const parts = (frequency === 0 ? [Math.cos] : [Math.cos, Math.sin]).map((wave) =>
        Float64Array.from(grid, ({ angle }, pixel) => ringOf[pixel] === ring ? wave(frequency * angle) : 0)
      );
      if (!parts.every((part, index) => orthonormalize(part, [...onRing, ...parts.slice(0, index)]))) continue;
      onRing.push(...parts);
      harmonics.push({ frequency, parts });
    }
  }
  return harmonics;
}

/** `bandwidth` is the highest frequency on each ring, as a share of Nyquist's. */
export function steerableBasis(size: number, { bandwidth = 1, channels = 1 } = {}): SteerableBasis {
  const harmonics = grayHarmonics(size, bandwidth);
  const columns = size * size * channels;
  const rows = channels * harmonics.reduce((sum, { parts }) => sum + parts.length, 0);
  const data = new Float32Array(rows * columns);
  const frequencies = new Int32Array(rows);
  let row = 0;
  for (let channel = 0; channel < channels; channel++) {
    for (const { frequency, parts } of harmonics) {
      for (const part of parts) {
        part.forEach((value, pixel) => {
          if (Math.abs(value) > ROUNDING) data[row * columns + pixel * channels + channel] = value;
        });
        frequencies[row++] = frequency;
      }
    }
  }
  return { size, channels, vectors: { rows, columns, data }, frequencies };
}

/** Rotations by whole multiples of 2π / `angles`, clockwise on the screen: coordinate t is multiplied by e^(itθ). */
export function rotations({ frequencies }: SteerableBasis, angles: number): Poses {
  const length = frequencies.length;
  const mixes = new Float32Array(3 * angles * length);
  for (let step = 0; step < angles; step++) {
    for (let at = 0; at < length; at += frequencies[at] === 0 ? 1 : 2) {
      const phase = 2 * Math.PI * (frequencies[at] * step % angles) / angles;
      const [cosine, sine] = [Math.cos(phase), Math.sin(phase)].map((value) => Math.abs(value) > ROUNDING ? value : 0);
      mixes.set(
        frequencies[at] === 0 ? [1, 0, at] : [cosine, -sine, at + 1, cosine, sine, at],
        3 * (step * length + at),
      );
    }
  }
  return { count: angles, mixes };
}
