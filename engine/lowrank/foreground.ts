/** Which pixels of a frame move, given what its background leaves unexplained. */
import type { Matrix } from "../arrays.ts";
import { robustDeviation, typicalMagnitude } from "../linalg/statistics.ts";

export interface FrameShape {
  width: number;
  height: number;
  channels: number;
}

/** Compressed or computed video may have no noise at all, so this share of the brightness is taken as the least. */
export const LEAST_VIDEO_NOISE = 0.01;

/** Noise passes this in one pixel of 400, which its neighbours outvote. */
const MOVING_DEVIATIONS = 3;

/** Each column's noise, as a robust deviation over the rows, and at least `least`. */
export function columnDeviations({ rows, columns, data }: Matrix, least: number): Float64Array {
  return Float64Array.from(
    { length: columns },
    (_, start) => Math.max(robustDeviation(data, 64, { start, step: columns, count: rows }), least),
  );
}

/**
 * 1 where the residuals are more than noise in some channel. `deviation` is the noise of this frame,
 * and `deviations` that of each value over time, which is more where leaves or water move.
 */
export function frameMask(
  residuals: ArrayLike<number>,
  deviation: number,
  deviations: Float64Array,
  frame: FrameShape,
): Uint8Array {
  const { width, height, channels } = frame, raw = new Uint8Array(width * height);
  const least = MOVING_DEVIATIONS * deviation;
  for (let index = 0; index < raw.length * channels; index++) {
    const size = Math.abs(residuals[index]);
    if (size > least && size > MOVING_DEVIATIONS * deviations[index]) raw[index / channels | 0] = 1;
  }
  // The majority drops specks, and a dilation and an erosion then close cracks.
  return [5, 1, 9].reduce((mask: Uint8Array, votes) => vote(mask, width, height, votes), raw);
}

/** 1 where at least `votes` of the 3×3 pixels around are. */
function vote(raw: Uint8Array, width: number, height: number, votes: number): Uint8Array {
  const mask = new Uint8Array(raw.length);
  for (let y = 0; y < height; y++) {
    const line = y * width, above = Math.max(y - 1, 0) * width, below = Math.min(y + 1, height - 1) * width;
    let middle = raw[above] + raw[line] + raw[below], left = middle;
    for (let x = 0; x < width; x++) {
      const next = x + 1 < width ? x + 1 : x, right = raw[above + next] + raw[line + next] + raw[below + next];
      if (left + middle + right >= votes) mask[line + x] = 1;
      left = middle;
      middle = right;
    }
  }
  return mask;
}

/** The masks of a video, one frame a row, that robust PCA has split: frames × height × width values of 0 or 1. */
export function foregroundMasks(
  { lowRank, sparse }: { lowRank: Matrix; sparse: Matrix },
  frame: FrameShape,
): Uint8Array {
  const { rows, columns, data } = sparse, pixels = frame.width * frame.height;
  const deviations = columnDeviations(sparse, LEAST_VIDEO_NOISE * typicalMagnitude(lowRank.data));
  const masks = new Uint8Array(rows * pixels);
  for (let row = 0; row < rows; row++) {
    const residuals = data.subarray(row * columns, (row + 1) * columns);
    masks.set(frameMask(residuals, robustDeviation(residuals), deviations, frame), row * pixels);
  }
  return masks;
}
