import type { Matrix, NdArray } from "../arrays.ts";
import { cosines } from "../coding/cosines.ts";
import { eigh } from "../linalg/eigh.ts";
import { ATOM_SIZE } from "./lifted-texture.ts";

const MOST_ATOMS = 32;
/** An atom with less than this share of the strongest one's energy is left out. */
const LEAST_ENERGY = 1e-4;

/** The right singular vectors of the lifted matrices, from CᵀC for each colour axis. No texture gives no atoms. */
export function leadingAtoms(grams: Matrix[]): NdArray {
  const channels = grams.length, axes = cosines(channels).data, length = ATOM_SIZE ** 2;
  const ranked = grams.flatMap((gram, axis) => {
    const { values, vectors } = eigh(gram);
    return Array.from(values, (energy, row) => ({ energy, axis, patch: vectors.data.subarray(row * length) }));
  }).sort((left, right) => right.energy - left.energy);
  const kept = ranked.slice(0, MOST_ATOMS).filter(({ energy }) => energy > LEAST_ENERGY * ranked[0].energy);
  const data = new Float32Array(kept.length * length * channels).map((_, index) => {
    const { axis, patch } = kept[Math.floor(index / (length * channels))];
    return patch[Math.floor(index / channels) % length] * axes[axis * channels + index % channels];
  });
  return { shape: [kept.length, ATOM_SIZE, ATOM_SIZE, ...(channels > 1 ? [channels] : [])], data };
}
