import { multiply } from "../../engine/linalg/multiply.ts";
import { Random } from "../../engine/linalg/random.ts";
import { scene, withNoise } from "./scenes.js";

/** A low-rank `truth` with entries of deviation 1, and the `matrix` that noise, outliers and gaps leave of it. */
export function planted(rows, columns, rank, { noise = 0, corrupt = 0, size = 5, missing = 0, seed = 0 } = {}) {
  const random = new Random(seed);
  const truth = multiply(
    { rows, columns: rank, data: random.normals(rows * rank, rank ** -0.5) },
    { rows: rank, columns, data: random.normals(rank * columns) },
  );
  const data = truth.data.map((value) => {
    if (random.uniform() < missing) return NaN;
    return value + noise * random.normal() + (random.uniform() < corrupt ? random.between(-size, size) : 0);
  });
  return { truth, matrix: { rows, columns, data } };
}

/** Frames of a still scene, with noise, that a dark square crosses. `truths` mark the square. */
export function crossing(width, height, count, { channels = 1, first = 0, sigma = 2 } = {}) {
  const background = scene(width, height, channels), side = Math.round(height / 4), frames = [], truths = [];
  for (let time = first; time < first + count; time++) {
    const frame = withNoise(background, sigma, time), truth = new Uint8Array(width * height);
    const left = 3 * time % (width - side), top = (2 + 5 * time) % (height - side);
    for (let y = top; y < top + side; y++) {
      frame.data.fill(5, (y * width + left) * channels, (y * width + left + side) * channels);
      truth.fill(1, y * width + left, y * width + left + side);
    }
    frames.push(frame);
    truths.push(truth);
  }
  return { background, frames, truths };
}

/** Replaces `share` of the values by 0 or 255, or by anything between them. */
export function withImpulses(image, share, { anyValue = false } = {}) {
  const random = new Random(1), impulse = () => anyValue ? random.integer(256) : 255 * random.integer(2);
  return { ...image, data: image.data.map((value) => random.uniform() < share ? impulse() : value) };
}
