/** Cosine dictionaries, from which learning on patches starts. */
import { cosines, kronecker } from "../coding/cosines.ts";
import { selectRows } from "../linalg/rows.ts";
import type { Dictionary } from "./atoms.ts";

/** The `count` plane waves of lowest frequency, from a grid just fine enough to have them. None is constant. */
function planeWaves(count: number, size: number): Dictionary {
  const along = Math.max(Math.ceil(Math.sqrt(count + 1)), size), waves = cosines(size, along);
  const frequency = (index: number): number => Math.hypot(index % along, Math.floor(index / along));
  const order = Array.from({ length: along * along }, (_, index) => index).sort((a, b) => frequency(a) - frequency(b));
  return selectRows(kronecker(waves, waves), order.slice(1, count + 1));
}

/** Plane waves in gray, and fewer in each colour opposition, where photos have little detail. */
export function cosinePatches(count: number, size: number, channels: number): Dictionary {
  const colours = cosines(channels), columns = size * size * channels;
  const tinted = Math.min(Math.floor(count / 2 / channels), size * size - 1), data = new Float32Array(count * columns);
  for (let colour = 0, filled = 0; colour < channels; colour++) {
    const waves = planeWaves(colour === 0 ? count - tinted * (channels - 1) : tinted, size);
    data.set(kronecker(waves, selectRows(colours, [colour])).data, filled * columns);
    filled += waves.rows;
  }
  return { rows: count, columns, data };
}
