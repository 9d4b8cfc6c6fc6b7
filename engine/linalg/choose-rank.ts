/** A rank for a matrix whose owner named none. */

export const MOST_CHOSEN_RANK = 50;

/** How many squared singular values `chooseRank` would like to see. */
export const SPECTRUM_LENGTH = MOST_CHOSEN_RANK + 10;

export interface Spectrum {
  rows: number;
  columns: number;
  /** The leading squared singular values, descending. */
  energies: Float64Array;
  /** The sum of all of them. */
  squaredNorm: number;
}

/** Float32 leaves about this share of the first energy in every other. */
const ROUNDING = 1e-11;

/** The place of the last component that is stronger than the rest would be as white noise. */
function countSignals({ rows, columns, energies, squaredNorm }: Spectrum): number {
  const present = energies.filter((energy) => energy > ROUNDING * energies[0]).length;
  if (present < energies.length) return present;
  let rest = Math.max(0, squaredNorm - energies.reduce((sum, energy) => sum + energy));
  for (let count = energies.length; count > 1; rest += energies[--count]) {
    // The last few values of a square matrix fall steeply whatever it holds.
    if (count > 0.75 * Math.min(rows, columns)) continue;
    const variance = rest / ((rows - count) * (columns - count));
    const edge = variance * (Math.sqrt(rows - count + 1) + Math.sqrt(columns - count + 1)) ** 2;
    if (energies[count - 1] > 1.3 * edge) return count;
  }
  return 1;
}

/**
 * Where the spectrum drops to a floor of noise, the number of components above it. Where it only fades, as in most
 * measured data, the fewest that hold 95% of what the first leaves unexplained.
 */
export function chooseRank(spectrum: Spectrum): number {
  const { energies, squaredNorm } = spectrum, signals = Math.max(1, countSignals(spectrum));
  if (signals <= MOST_CHOSEN_RANK && energies[signals - 1] > 2 * energies[signals]) return signals;
  let rank = 1, rest = squaredNorm - energies[0];
  const enough = 0.05 * rest;
  while (rank < Math.min(signals, MOST_CHOSEN_RANK) && rest > enough) rest -= energies[rank++];
  return rank;
}
