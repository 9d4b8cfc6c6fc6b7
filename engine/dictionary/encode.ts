import type { Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { type Codes, denseCodes, sparseCode } from "../coding/codes.ts";
import { toModerateScale } from "../coding/scale.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { omp, type Pursuit } from "../ops/omp.ts";
import type { Progress } from "../progress.ts";
import { requireFewAtoms } from "./learn.ts";

export interface Encoding {
  /** ‖Y − XD‖ / ‖Y‖ */
  relativeError: number;
  /** X, signals × atoms. It is mostly zeros, and made only when asked for. */
  codes(): Matrix;
}

export function requireRoomForCodes(signals: number, atoms: number): void {
  requireMemory(8 * signals * atoms, `The codes of ${signals} rows over ${atoms} atoms`);
}

function squaredError({ rows, columns, data }: Matrix, atoms: Matrix["data"], codes: Codes): number {
  const { sparsity, indices, weights } = codes, residual = new Float64Array(columns);
  let sum = 0;
  for (let row = 0; row < rows; row++) {
    for (let at = 0; at < columns; at++) residual[at] = data[row * columns + at];
    for (let place = row * sparsity; place < (row + 1) * sparsity && indices[place] >= 0; place++) {
      const start = indices[place] * columns, weight = weights[place];
      for (let at = 0; at < columns; at++) residual[at] -= weight * atoms[start + at];
    }
    sum += sumOfSquares(residual);
  }
  return sum;
}

/** Codes the rows of `signals`, at any scale, over a dictionary with rows of unit length, by OMP. */
export async function sparseEncode(
  signals: Matrix,
  dictionary: Matrix,
  { progress, maxSquaredError = 0, ...pursuit }: Pursuit & { progress?: Progress },
): Promise<Encoding> {
  requireFewAtoms(dictionary.rows);
  const { data, scale } = toModerateScale(signals.data), scaled = { ...signals, data };
  const options = { ...pursuit, maxSquaredError: maxSquaredError / scale / scale };
  const codes = await sparseCode(omp, scaled, dictionary, options, progress);
  return {
    relativeError: Math.sqrt(squaredError(scaled, dictionary.data, codes) / (sumOfSquares(data) || 1)),
    codes: () => denseCodes(codes, dictionary.rows, scale),
  };
}
