/** Learns a dictionary of EPI patches from the noisy views themselves, by K-SVD. */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { evaluate } from "../backend/tensors.ts";
import { mirror } from "../coding/tiles.ts";
import { ksvd } from "../dictionary/mod.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import type { Random } from "../linalg/random.ts";
import { rowOf, selectRows, withUnitRows } from "../linalg/rows.ts";
import { meanOf } from "../linalg/statistics.ts";
import type { Progress } from "../progress.ts";
import { type LightField, placesOf } from "./field.ts";
import { centredWindows, WINDOW } from "./kernels/epi.ts";
import { type Axis, spanOf } from "./lines.ts";

const ATOMS = 256;
/** The other atoms stay as they start, for what the learnt ones have not seen. */
const MOST_LEARNT = ATOMS / 2;
const DRAWN_PATCHES = 40_000;
const MOST_BUSY_PATCHES = 12_000;
const PATCHES_PER_ATOM = 64;
const ITERATIONS = 5;
/** A patch is coded down to this many deviations of the noise. One that starts below that teaches nothing. */
const DEVIATIONS = 1.08;
/** The deviation of the starting atoms' slopes, in pixels a view. */
const SLOPE = 0.8;

/** Edges and waves that lean through the views at random slopes. Noisy patches would start K-SVD with noisy atoms. */
function leaningAtoms(views: number, channels: number, random: Random): Matrix<Float32Array> {
  const columns = WINDOW * views * channels;
  const data = new Float32Array(ATOMS * columns);
  for (let atom = 0; atom < ATOMS; atom++) {
    const slope = SLOPE * random.normal();
    const centre = random.between(0, WINDOW - 1);
    const frequency = random.between(0.2, 2.8);
    const profile = atom % 2 === 0 ? Math.tanh : Math.sin;
    const tint = atom % 8 < 2 ? 1.5 : 0.1;
    const colour = Array.from({ length: channels }, () => 1 + tint * random.normal());
    const values = Array.from({ length: WINDOW * views }, (_, index) => {
      return profile(frequency * (Math.floor(index / views) - centre - slope * (index % views - (views - 1) / 2)));
    });
    const mean = meanOf(values);
    for (let index = 0; index < columns; index++) {
      data[atom * columns + index] = (values[Math.floor(index / channels)] - mean) * colour[index % channels];
    }
  }
  return withUnitRows({ rows: ATOMS, columns, data });
}

/** Patches from anywhere in the field: patches × WINDOW × (views·channels). */
function drawPatches(field: LightField, axis: Axis, random: Random): tf.Tensor3D {
  const { width, height, channels } = field.views[0];
  const spans = placesOf(field).map((place) => spanOf(field, place, axis));
  const [length, lines, step, lineStep] = axis === "horizontal" ? [width, height, 1, width] : [height, width, width, 1];
  const views = spans[0].indices.length;
  const count = Math.ceil(Math.min(DRAWN_PATCHES, width * height * spans.length / views));
  const data = new Float32Array(count * WINDOW * views * channels);
  for (let patch = 0, to = 0; patch < count; patch++) {
    const { indices } = spans[random.integer(spans.length)];
    const line = random.integer(lines) * lineStep;
    const first = random.integer(Math.max(length - WINDOW + 1, 1));
    for (let along = first; along < first + WINDOW; along++) {
      const from = (line + mirror(along, length) * step) * channels;
      for (const index of indices) {
        for (let channel = 0; channel < channels; channel++) data[to++] = field.views[index].data[from + channel];
      }
    }
  }
  return tf.tensor3d(data, [count, WINDOW, views * channels]);
}

/** Atoms as rows, laid out as WINDOW × views × channels. */
export async function learnEpiDictionary(
  field: LightField,
  axis: Axis,
  { sigma, random, progress }: { sigma: number; random: Random; progress?: Progress },
): Promise<Matrix<Float32Array>> {
  const views = spanOf(field, { row: 0, column: 0 }, axis).indices.length;
  const start = leaningAtoms(views, field.views[0].channels, random);
  const { columns } = start;
  const data = await evaluate(() => centredWindows(drawPatches(field, axis, random), new Array(views).fill(1)).signals);
  const maxSquaredError = columns * (DEVIATIONS * sigma) ** 2;
  const rows = data.length / columns;
  const busy = Array.from({ length: rows }, (_, row) => row)
    .filter((row) => sumOfSquares(rowOf({ rows, columns, data }, row)) > maxSquaredError);
  // An atom that is fitted to a few patches learns their noise.
  const atoms = Math.min(MOST_LEARNT, Math.floor(busy.length / PATCHES_PER_ATOM));
  if (atoms === 0) return start;
  const { dictionary } = await ksvd(selectRows({ rows, columns, data }, busy.slice(0, MOST_BUSY_PATCHES)), {
    atoms,
    start: { rows: atoms, columns, data: start.data.slice(0, atoms * columns) },
    sparsity: Math.min(8, columns / 2),
    maxSquaredError,
    maxIterations: ITERATIONS,
    tolerance: 0,
    progress,
  });
  start.data.set(dictionary.data);
  return start;
}
