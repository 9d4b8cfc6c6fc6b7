/** Cosine dictionaries, from which learning on patches starts. */
import type { Matrix } from "../arrays.ts";
import { zeros } from "../linalg/dense.ts";
import { selectRows } from "../linalg/rows.ts";
import { meanOf } from "../linalg/statistics.ts";
import { type Dictionary, withUnitRows } from "./atoms.ts";

/** `count` cosines of rising frequency, all but the first without a mean. With `count = length`, the orthonormal DCT. */
export function cosines(count: number, length: number): Dictionary {
  const waves = zeros(count, length);
  for (let wave = 0; wave < count; wave++) {
    const values = Array.from({ length }, (_, at) => Math.cos(Math.PI * wave * (at + 0.5) / Math.max(count, length)));
    const mean = wave === 0 || length === 1 ? 0 : meanOf(values);
    waves.data.set(values.map((value) => value - mean), wave * length);
  }
  return withUnitRows(waves);
}

export function kronecker(left: Matrix, right: Matrix): Dictionary {
  const rows = left.rows * right.rows, columns = left.columns * right.columns;
  const data = Float32Array.from({ length: rows * columns }, (_, at) => {
    const row = Math.floor(at / columns), column = at % columns;
    return left.data[Math.floor(row / right.rows) * left.columns + Math.floor(column / right.columns)] *
      right.data[row % right.rows * right.columns + column % right.columns];
  });
  return { rows, columns, data };
}

/** The `count` plane waves of lowest frequency, from a grid just fine enough to have them. None is constant. */
function planeWaves(count: number, size: number): Dictionary {
  const along = Math.max(Math.ceil(Math.sqrt(count + 1)), size), waves = cosines(along, size);
  const frequency = (index: number): number => Math.hypot(index % along, Math.floor(index / along));
  const order = Array.from({ length: along * along }, (_, index) => index).sort((a, b) => frequency(a) - frequency(b));
  return selectRows(kronecker(waves, waves), order.slice(1, count + 1));
}

/** Plane waves in gray, and fewer in each colour opposition, where photos have little detail. */
export function cosinePatches(count: number, size: number, channels: number): Dictionary {
  const colours = cosines(channels, channels), columns = size * size * channels;
  const tinted = Math.min(Math.floor(count / 2 / channels), size * size - 1), data = new Float32Array(count * columns);
  for (let colour = 0, filled = 0; colour < channels; colour++) {
    const waves = planeWaves(colour === 0 ? count - tinted * (channels - 1) : tinted, size);
    data.set(kronecker(waves, selectRows(colours, [colour])).data, filled * columns);
    filled += waves.rows;
  }
  return { rows: count, columns, data };
}
