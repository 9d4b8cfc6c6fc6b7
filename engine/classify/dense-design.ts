/** Dense features for the linear classifier. */
import type { Matrix } from "../arrays.ts";
import { gemmOfArrays } from "../backend/gemm.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { rowOf } from "../linalg/rows.ts";
import { withGramScores } from "./kernels/gram-scores.ts";
import { type Design, dotWithRow, type WeightedMachine } from "../learn/linear.ts";
import { columnMeans, relativeTo } from "./rows.ts";

/** Up to here the solver works on the Gram matrix, where a score costs nothing. It takes 256 MiB at most. */
const MOST_FOR_GRAM = 8192;

/** The Gram matrix, with the constant feature's 1 added. */
function gramOf({ rows, columns, data }: Matrix<Float32Array>): Float32Array {
  const gram = gemmOfArrays({ rows, columns: rows, inner: columns, a: data, b: data, transposeB: true });
  for (let at = 0; at < gram.length; at++) gram[at] += 1;
  return gram;
}

export function denseDesign(features: Matrix, owners: Int32Array): Design {
  const { rows, columns } = features;
  const means = columnMeans(features);
  const samples = relativeTo(features, means);
  const { data } = samples;
  const gain = 1 / (Math.sqrt(sumOfSquares(data) / rows) || 1);
  for (let at = 0; at < data.length; at++) data[at] *= gain;

  function addSample(weights: Float64Array, row: number, step: number): void {
    for (let column = 0; column < columns; column++) weights[column] += step * data[row * columns + column];
    weights[columns] += step;
  }

  function weights(coefficients: Float32Array): Float64Array {
    const sum = new Float64Array(columns + 1);
    coefficients.forEach((coefficient, row) => coefficient !== 0 && addSample(sum, row, coefficient));
    for (let column = 0; column < columns; column++) {
      sum[column] *= gain;
      sum[columns] -= sum[column] * means[column];
    }
    return sum;
  }

  function startOnFeatures(): WeightedMachine {
    const current = new Float64Array(columns + 1);
    return {
      score: (row) => current[columns] + dotWithRow(current, samples, row),
      squaredNorm: (row) => 1 + sumOfSquares(rowOf(samples, row)),
      add: (row, step) => addSample(current, row, step),
      weights,
    };
  }

  if (rows > MOST_FOR_GRAM) return { owners, withMachines: (work) => work(startOnFeatures) };
  const gram = gramOf(samples);
  const squaredNorm = (row: number): number => gram[row * rows + row];
  return {
    owners,
    withMachines: (work) =>
      withGramScores(gram, rows, (restart) => work(() => ({ ...restart(), squaredNorm, weights }))),
  };
}
