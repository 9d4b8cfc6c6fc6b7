/** Dense features for the linear classifier. */
import type { Matrix } from "../arrays.ts";
import { assembly, heapFloats, withScratch } from "../backend/heap.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import { rowOf } from "../linalg/rows.ts";
import { gemm } from "../backend/gemm.ts";
import { type Design, dotWithRow, type WeightedMachine } from "./linear.ts";
import { columnMeans, relativeTo } from "./rows.ts";

/** Up to here the solver works on the Gram matrix, where a score costs nothing. It takes 256 MiB at most. */
const MOST_FOR_GRAM = 8192;

/** The Gram matrix, with the constant feature's 1 added. */
function gramOf({ rows, columns, data }: Matrix<Float32Array>): Float32Array {
  return withScratch(({ copyOf, reserve }) => {
    const samples = copyOf(data), gram = reserve(rows * rows);
    heapFloats(gram, rows * rows).fill(1);
    gemm({ rows, columns: rows, inner: columns, a: samples, b: samples, c: gram, transposeB: true, beta: 1 });
    return heapFloats(gram, rows * rows).slice();
  });
}

export function denseDesign(features: Matrix, owners: Int32Array): Design {
  const { rows, columns } = features, means = columnMeans(features), samples = relativeTo(features, means);
  const { data } = samples, gain = 1 / (Math.sqrt(sumOfSquares(data) / rows) || 1);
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
  return {
    owners,
    withMachines: (work) =>
      withScratch(({ copyOf, reserve }) => {
        const gramAt = copyOf(gram), scoresAt = reserve(rows), { addGramRow } = assembly();
        return work(() => {
          const scores = heapFloats(scoresAt, rows).fill(0);
          return {
            score: (row) => scores[row],
            squaredNorm: (row) => gram[row * rows + row],
            add: (row, step) => void addGramRow(scoresAt, gramAt + 4 * row * rows, step, rows),
            weights,
          };
        });
      }),
  };
}
