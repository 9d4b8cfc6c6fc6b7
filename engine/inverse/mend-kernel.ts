/** Faults that show in a kernel by itself, and come from how it was measured, drawn or saved. */
import type { Matrix } from "../arrays.ts";
import { dot, largestMagnitude, sumOfSquares } from "../linalg/dense.ts";
import { meanOf, quantile } from "../linalg/statistics.ts";

/** A kernel of `depth` planes, one after another, each of rows × columns. A flat kernel need not give its depth. */
export interface Kernel extends Matrix {
  depth?: number;
}

/** A kernel, and a sentence for each change that was made to it. */
export interface Mended {
  kernel: Kernel;
  warnings: string[];
}

/** A kernel with a shorter side has no rim that is apart from its blur. */
const LEAST_SIDE = 7;
/** A fault that holds less than this share of the kernel's weight does no harm. */
const HARMLESS = 0.02;
/** In deviations of the rim's noise: what counts as light, and how high a kernel's peak must stand. */
const SIGNIFICANT = 4, LEAST_PEAK = 10;

export function shapeOf({ depth = 1, rows, columns }: Kernel): number[] {
  return [depth, rows, columns];
}

function placeOf({ rows, columns }: Kernel, index: number): number[] {
  return [Math.floor(index / columns / rows), Math.floor(index / columns) % rows, index % columns];
}

/** Along each axis, the centre of the positive weight, from the middle entry, and the deviation about that centre. */
export function momentsOf(kernel: Kernel): { offsets: number[]; deviations: number[] } {
  const shape = shapeOf(kernel), firsts = [0, 0, 0], seconds = [0, 0, 0];
  let sum = 0;
  kernel.data.forEach((weight, index) => {
    if (weight <= 0) return;
    sum += weight;
    placeOf(kernel, index).forEach((place, axis) => {
      firsts[axis] += weight * (place - (shape[axis] >> 1));
      seconds[axis] += weight * (place - (shape[axis] >> 1)) ** 2;
    });
  });
  const offsets = firsts.map((first) => first / sum);
  return {
    offsets,
    deviations: seconds.map((second, axis) => Math.sqrt(Math.max(second / sum - offsets[axis] ** 2, 0))),
  };
}

/** Each entry takes the value from so much further along each axis. What leaves at one end comes in at the other. */
function rolled(kernel: Kernel, by: number[]): Kernel {
  const shape = shapeOf(kernel);
  const data = kernel.data.map((_, index) => {
    const [z, y, x] = placeOf(kernel, index).map((place, axis) => (place + by[axis] + shape[axis]) % shape[axis]);
    return kernel.data[(z * kernel.rows + y) * kernel.columns + x];
  });
  return { ...kernel, data };
}

/** The mean of an entry and its neighbours in the same plane. */
function localMean({ rows, columns, data }: Kernel, index: number): number {
  const y = Math.floor(index / columns) % rows, x = index % columns;
  let sum = 0;
  for (let down = y > 0 ? -1 : 0; down <= (y < rows - 1 ? 1 : 0); down++) {
    for (let across = x > 0 ? -1 : 0; across <= (x < columns - 1 ? 1 : 0); across++) {
      sum += data[index + down * columns + across];
    }
  }
  return sum / 9;
}

/** A measured or drawn kernel lies on a ground: a camera's offset, noise, or white paper. The rim shows that ground. */
function withoutGround(kernel: Kernel): Mended | undefined {
  const { rows, columns, data } = kernel;
  if (Math.min(rows, columns) < LEAST_SIDE) return undefined;
  const rim = data.filter((_, index) => {
    const [, y, x] = placeOf(kernel, index);
    return y === 0 || y === rows - 1 || x === 0 || x === columns - 1;
  });
  const sorted = Float64Array.from(rim).sort(), level = quantile(sorted, 0.5);
  // The wider side counts, since noise may have been clipped at black or white.
  const spread = Math.max(quantile(sorted, 0.84) - level, level - quantile(sorted, 0.16));
  const above = largestMagnitude(data.map((value) => Math.max(value - level, 0)));
  const below = largestMagnitude(data.map((value) => Math.min(value - level, 0)));
  if (Math.max(above, below) <= LEAST_PEAK * spread) return undefined;

  // The blur's own tail varies smoothly along the rim, and noise does not.
  const mean = meanOf(rim), centred = rim.map((value) => value - mean);
  const isNoise = Math.abs(dot(centred.subarray(1), centred.subarray(0, -1))) < 0.35 * sumOfSquares(centred);
  if (!isNoise && Math.abs(level) <= SIGNIFICANT * spread) return undefined;
  const isInverted = below > above && level > 0;
  // A disc or a box that fills its frame has a bright rim too, and is dark only in the corners.
  if (isInverted && data[0] < level - below / 2) return undefined;
  if (below > above && !isInverted) return undefined;
  const noise = isNoise ? spread : 0;
  const raised = { ...kernel, data: data.map((value) => isInverted ? level - value : value - level) };
  const kept = raised.data.map((value, index) =>
    Math.max(value, 3 * localMean(raised, index)) > SIGNIFICANT * noise ? Math.max(value, 0) : 0
  );
  const removed = meanOf(data.map((value, index) => Math.abs(value - kept[index])));
  if (removed < HARMLESS * meanOf(kept)) return undefined;
  const fault = isInverted
    ? "is dark on a bright ground, so it was inverted"
    : Math.abs(level) > spread
    ? `lies on a floor of ${Number((100 * level / (level + above)).toPrecision(2))}% of its peak, which was taken off`
    : "has noise around it, which was set to zero";
  return { kernel: { ...kernel, data: kept }, warnings: [`kernel ${fault}.`] };
}

/** Code that convolves by FFT keeps a kernel's centre in its first entry. */
function unwrapped(kernel: Kernel): Mended | undefined {
  const turned = rolled(kernel, shapeOf(kernel).map((length) => -(length >> 1)));
  const [before, after] = [kernel, turned].map((each) => Math.hypot(...momentsOf(each).deviations));
  const isAtCorner = kernel.data[0] > 0 && Math.max(kernel.rows, kernel.columns) >= LEAST_SIDE;
  if (!isAtCorner || !(after < 0.6 * before)) return undefined;
  return {
    kernel: turned,
    warnings: ["kernel has its centre in the corners, as for an FFT, so it was moved to the middle."],
  };
}

/**
 * A kernel off its centre shifts the picture. A shake has no centre of its own, so it is moved only if the middle entry
 * lies beyond its path. A spot is moved to its peak.
 */
function centred(kernel: Kernel): Mended | undefined {
  const { offsets, deviations } = momentsOf(kernel), { data } = kernel;
  const by = offsets.map(Math.round), middle = shapeOf(kernel).map((length) => length >> 1);
  if (!offsets.some((offset) => Math.abs(offset) > 0.75)) return undefined;
  const moved = rolled(kernel, by), at = (middle[0] * kernel.rows + middle[1]) * kernel.columns + middle[2];
  const peak = largestMagnitude(data);
  const opposite = moved.data.map((_, index) => moved.data[2 * at - index] ?? 0);
  const isSpot = moved.data[at] > 0.9 * peak && data[at] < 0.9 * peak &&
    dot(moved.data, opposite) > 0.8 * sumOfSquares(data);
  if (!isSpot && !offsets.some((offset, axis) => Math.abs(offset) > 2 * deviations[axis] + 1)) return undefined;
  const distance = `${by[2]} across, ${by[1]} down${middle[0] > 0 ? `, ${by[0]} deep` : ""}`;
  return {
    kernel: moved,
    warnings: [`kernel is off its centre (${distance}), which would shift the picture, so it was centred.`],
  };
}

/** A kernel with none of these faults comes back as it is. */
export function mendKernel(kernel: Kernel): Mended {
  const warnings: string[] = [];
  if (!kernel.data.every(Number.isFinite)) return { kernel, warnings };
  for (const mend of [withoutGround, unwrapped, centred]) {
    const mended = mend(kernel);
    kernel = mended?.kernel ?? kernel;
    warnings.push(...mended?.warnings ?? []);
  }
  return { kernel, warnings };
}
