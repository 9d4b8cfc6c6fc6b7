/** Sparse features of unit norm, such as tf-idf, for the linear classifier. */
import type { SparseMatrix } from "../arrays.ts";
import { type Design, dotWithRow, type WeightedMachine } from "./linear.ts";

/** Documents' worth of prior belief that a feature occurs in both classes alike. */
const SMOOTHING = 2;

/**
 * The squared log-ratio of each feature's frequency in the two classes, scaled to leave the samples' mean norm as it is.
 * Wang and Manning, "Baselines and bigrams", 2012.
 */
function relevance({ columns, rowStarts, columnIndices, values }: SparseMatrix, signs: Int8Array): Float64Array {
  const [inside, outside, energy] = [0, 1, 2].map(() => new Float64Array(columns));
  let entriesInside = 1, entries = 2, totalEnergy = 0;
  signs.forEach((sign, row) => {
    if (sign === 0) return;
    const counts = sign > 0 ? inside : outside, length = rowStarts[row + 1] - rowStarts[row];
    for (let at = rowStarts[row]; at < rowStarts[row + 1]; at++) {
      counts[columnIndices[at]]++;
      energy[columnIndices[at]] += values[at] * values[at];
    }
    entries += length;
    if (sign > 0) entriesInside += length;
  });
  const share = entriesInside / entries, squares = new Float64Array(columns);
  let weightedEnergy = 0;
  for (let column = 0; column < columns; column++) {
    const ratio = (inside[column] / share + SMOOTHING) / (outside[column] / (1 - share) + SMOOTHING);
    squares[column] = Math.log(ratio) ** 2;
    weightedEnergy += squares[column] * energy[column];
    totalEnergy += energy[column];
  }
  return weightedEnergy > 0 ? squares.map((square) => square * totalEnergy / weightedEnergy) : squares.fill(1);
}

/** `emphasis`, from 0 to 1, is how far the penalty on a weight eases with its feature's relevance to the class. */
export function sparseDesign(features: SparseMatrix, emphasis: number): Design {
  const { rows, columns, rowStarts, columnIndices, values } = features;

  function start(signs: Int8Array): WeightedMachine {
    const weights = new Float64Array(columns + 1);
    const freedom = emphasis > 0
      ? relevance(features, signs).map((square) => 1 - emphasis + emphasis * square)
      : new Float64Array(columns).fill(1);
    return {
      score: (row) => weights[columns] + dotWithRow(weights, features, row),
      squaredNorm(row): number {
        let sum = 1;
        for (let at = rowStarts[row]; at < rowStarts[row + 1]; at++) {
          sum += freedom[columnIndices[at]] * values[at] * values[at];
        }
        return sum;
      },
      add(row, step): void {
        for (let at = rowStarts[row], end = rowStarts[row + 1]; at < end; at++) {
          weights[columnIndices[at]] += step * freedom[columnIndices[at]] * values[at];
        }
        weights[columns] += step;
      },
      weights: () => weights,
    };
  }
  return { owners: new Int32Array(rows).map((_, row) => row), withMachines: (work) => work(start) };
}
