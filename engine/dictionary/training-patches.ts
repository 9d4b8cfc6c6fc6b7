/** Choosing the patches that a model learns from. */
import type { Image, Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { batchRows } from "../backend/limits.ts";
import { evaluate, toTensor } from "../backend/tensors.ts";
import { channelOf, isGrayAsColour, planeOf } from "../coding/channels.ts";
import { samplePatches } from "../coding/sample-patches.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import type { Random } from "../linalg/random.ts";
import { rowOf, selectRows } from "../linalg/rows.ts";
import { centrePatches } from "./kernels/patch-noise.ts";
import { padForPatches } from "./patch-model.ts";

export type Patches = Matrix<Float32Array>;

const VALUES_PER_BATCH = 2 ** 22;

/** Colour gives colour patches, and any other number of channels gray ones, from each of its planes. */
export function drawPatches(image: Image, size: number, count: number, random: Random): Patches {
  const padded = padForPatches(isGrayAsColour(image) ? channelOf(image, 0) : image, size);
  const shape = { width: size, height: size };
  const { channels } = padded;
  if (channels === 1 || channels === 3) return samplePatches([padded], shape, count, random);
  const share = Math.ceil(count / channels);
  return joinPatches(
    Array.from({ length: channels }, (_, at) => samplePatches([planeOf(padded, at)], shape, share, random)),
  );
}

/** Gray patches among colour ones get three equal channels. */
export function joinPatches(parts: Patches[]): Patches {
  if (parts.length === 1) return parts[0];
  const rows = parts.reduce((sum, part) => sum + part.rows, 0);
  const columns = parts.reduce((most, part) => Math.max(most, part.columns), 0);
  const data = new Float32Array(rows * columns);
  let filled = 0;
  for (const part of parts) {
    const copies = columns / part.columns;
    for (let at = 0; at < part.rows * columns; at++) data[filled++] = part.data[Math.floor(at / copies)];
  }
  return { rows, columns, data };
}

export function requireRoomForPatches(count: number, size: number): void {
  requireMemory(3 * 4 * count * size * size * 3, `Learning from ${count} patches of ${size}×${size}`);
}

/** In place. */
export async function centre({ rows, columns, data }: Patches, mask: Float32Array): Promise<void> {
  const rowsPerBatch = batchRows(columns, VALUES_PER_BATCH);
  for (let first = 0; first < rows; first += rowsPerBatch) {
    const some = data.subarray(first * columns, (first + rowsPerBatch) * columns);
    some.set(await evaluate(() => centrePatches(toTensor({ rows: some.length / columns, columns, data: some }), mask)));
  }
}

/** At most `count` of the patches with more energy than noise has. The others would get no atom, and teach nothing. */
export function busyPatches(patches: Patches, noiseEnergy: number, count: number, random: Random): Patches {
  const busy = random.permutation(patches.rows).filter((row) => sumOfSquares(rowOf(patches, row)) > noiseEnergy);
  return selectRows(patches, busy.subarray(0, count));
}
