/** Where training starts: plain iterative soft thresholding on windowed cosines, which already denoises. */
import { cosines } from "../../coding/cosines.ts";
import type { Random } from "../../linalg/random.ts";
import { splitRows } from "../../linalg/rows.ts";
import { bandCount, OPPONENT } from "../../noise/bands.ts";
import type { Architecture, ConvSparseWeights } from "./network.ts";

export const GRAY: Architecture = { channels: 1, size: 8, stride: 2, steps: 8, filters: 96, contexts: 16 };
export const COLOUR: Architecture = { channels: 3, size: 6, stride: 2, steps: 8, filters: 128, contexts: 16 };

const THRESHOLD = 0.35;

/** A unit-length filter in one opponent channel. */
function filterOf(
  { size, channels }: Architecture,
  opponent: number,
  wave: (x: number, y: number) => number,
): number[] {
  const window = (place: number): number => Math.sqrt(Math.sin(Math.PI * place / size));
  const values = Array.from({ length: size * size * channels }, (_, index) => {
    const pixel = Math.floor(index / channels), x = pixel % size + 0.5, y = Math.floor(pixel / size) + 0.5;
    return wave(x, y) * window(x) * window(y) * (channels === 3 ? OPPONENT[opponent][index % 3] : 1);
  });
  const length = Math.hypot(...values);
  return values.map((value) => value / length);
}

export function initialWeights(architecture: Architecture, random: Random): ConvSparseWeights {
  const { size, stride, channels, steps, filters, contexts } = architecture, bank: number[][] = [];
  const waves = splitRows(cosines(size));
  for (let opponent = 0; opponent < channels; opponent++) {
    for (let index = 0; index < size * size; index++) {
      const across = index % size, down = Math.floor(index / size);
      if (opponent > 0 && Math.hypot(across, down) > 0.8 * size) continue; // colour has little fine detail
      bank.push(filterOf(architecture, opponent, (x, y) => waves[across][Math.floor(x)] * waves[down][Math.floor(y)]));
    }
  }
  while (bank.length < filters) {
    const angle = random.between(0, Math.PI), frequency = random.between(0.6, 2.8), phase = random.between(0, Math.PI);
    bank.push(
      filterOf(architecture, 0, (x, y) => Math.cos(frequency * (x * Math.cos(angle) + y * Math.sin(angle)) + phase)),
    );
  }
  // A step is stable while the filters' combined gain, about their overlap times their redundancy, stays under 2.
  const scale = 1 / Math.sqrt((size / stride) ** 2 * 2.2);
  const scaled = bank.slice(0, filters).flat().map((value) => value * scale);
  const filterBanks = Float32Array.from(
    { length: 2 * steps * scaled.length },
    (_, index) => scaled[index % scaled.length],
  );
  const bands = bandCount(channels);
  const logSensitivity = new Float32Array(steps * bands * filters).fill(Math.log((THRESHOLD * scale) ** 2 / bands));
  // With every S at 0 there is no reweighting yet.
  const contextMaps = random.normals(2 * (steps - 1) * filters * contexts, 0.04)
    .map((value, index) => Math.floor(index / (filters * contexts)) % 2 === 0 ? value + 0.01 : 0);
  return { ...architecture, filterBanks, contextMaps, logSensitivity };
}
