/** Holes and blurs for test pictures. */
import { blankImage } from "../../engine/arrays.ts";
import { Random } from "../../engine/linalg/random.ts";

/** Lopsided, so that a kernel that is flipped or shifted gives another result. */
export const STREAK = { rows: 3, columns: 5, data: Float64Array.of(4, 2, 0, 0, 0, 0, 3, 2, 0, 0, 0, 0, 0, 1, 1) };

export function scattered({ width, height }, share, seed = 0) {
  const random = new Random(seed);
  return new Uint8Array(width * height).map(() => random.uniform() < share);
}

export function marked({ width, height }, isMissing) {
  return new Uint8Array(width * height).map((_, pixel) => isMissing(pixel % width, Math.floor(pixel / width)));
}

export const scratched = (image) => marked(image, (x, y) => (x + 2 * y) % 37 < 4);

export const maskImage = ({ width, height }, missing) => ({
  width,
  height,
  channels: 1,
  data: Float32Array.from(missing, (lost) => 255 * lost),
});

export const erased = (image, missing, value = 0) => ({
  ...image,
  data: image.data.map((kept, index) => missing[Math.floor(index / image.channels)] ? value : kept),
});

/** Only where the whole kernel fits, as a camera sees a scene that goes on past the frame. `sharp` is that part. */
export function blurredPart({ width, height, channels, data }, { rows, columns, data: kernel }) {
  const [blurred, sharp] = [0, 1].map(() => blankImage(width - columns + 1, height - rows + 1, channels));
  const sum = kernel.reduce((total, weight) => total + weight);
  blurred.data.forEach((_, index) => {
    const pixel = Math.floor(index / channels), x = pixel % blurred.width, y = Math.floor(pixel / blurred.width);
    const under = (row, column) =>
      data[((y + rows - 1 - row) * width + x + columns - 1 - column) * channels + index % channels];
    kernel.forEach((weight, at) => blurred.data[index] += weight / sum * under(Math.floor(at / columns), at % columns));
    sharp.data[index] = under(rows >> 1, columns >> 1);
  });
  return { blurred, sharp };
}

/** A hook, which differs from all its mirror images. */
export const HOOK = { rows: 9, columns: 9, data: new Float64Array(81) };
for (const index of [10, 11, 12, 13, 14, 15, 24, 33, 42, 51, 59, 67]) HOOK.data[index] = 1 / 12;
