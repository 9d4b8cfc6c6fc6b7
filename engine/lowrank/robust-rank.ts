/** A rank for a matrix whose outliers and gaps hide its spectrum, read from what robust PCA makes of it. */
import { chooseRank, SPECTRUM_LENGTH } from "../linalg/choose-rank.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import type { Rpca } from "./rpca.ts";

export function robustRank({ singularValues, outlierShare, known, lowRank: { rows, columns } }: Rpca): number {
  const found = singularValues.length;
  if (found < 2) return 1;
  // To match noise takes as many free numbers as there are entries. A split that has far fewer is exact.
  if (outlierShare + found * (rows + columns - found) / known < 0.9) return found;
  // The noise that went into the low-rank part shows as a plateau after a drop, and falls steeply only at its end.
  const values = singularValues.map((value) => value / singularValues[0]);
  const drop = values.findLastIndex((value, index) =>
    index < 0.6 * values.length && value > 1.5 * values[index + 1] && values[index + 1] < 1.5 * values[index + 2]
  );
  const isMeanOnly = drop === 0 && values[1] > 1.3 * values[3];
  if (drop >= 0 && !isMeanOnly) return drop + 1;
  const energies = values.slice(0, SPECTRUM_LENGTH).map((value) => value ** 2);
  return chooseRank({ rows, columns, energies, squaredNorm: sumOfSquares(values) });
}
