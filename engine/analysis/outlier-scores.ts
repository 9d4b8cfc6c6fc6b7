/**
 * How odd each row of a table is: the larger of two distances, each measured from its median in interquartile ranges.
 * The Mahalanobis distance under a robust covariance finds a row that breaks the columns' correlations. The distance to
 * its neighbours finds one that lies between clusters. The covariance comes from the concentration steps of Rousseeuw
 * and Van Driessen, "A fast algorithm for the minimum covariance determinant estimator", 1999.
 */
import type { Matrix } from "../arrays.ts";
import { dot, type Matrix64, sumOfSquares, zeros } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { Random } from "../linalg/random.ts";
import { rowOf, selectRows64, splitRows } from "../linalg/rows.ts";
import { meanOf, medianOf, quantile } from "../linalg/statistics.ts";
import { partialSvd } from "../linalg/svd.ts";
import { scalingOf, standardize } from "../learn/standardize.ts";
import { improveGaussian, precisionOf, standardGaussian } from "./gaussian.ts";

/** The share of the rows that shapes the covariance. */
const CORE_SHARE = 0.8;
/** In units of the core's mean variance. */
const RIDGE = 0.05;
const CONCENTRATION_STEPS = 8;
const MOST_FITTED_ROWS = 4000;
const MOST_REFERENCE_ROWS = 256;
/** Rows that are compared with the references in one product. */
const BATCH_ROWS = 256;
const NEIGHBOUR_SHARE = 0.1;
/** A wider table is described by its leading components, and the length of what they leave. */
const MOST_COLUMNS = 128;
const COMPONENTS = 20;

/** The matrix has no gaps. A typical row scores about 0, and the columns' units do not matter. */
export function outlierScores(matrix: Matrix, seed = 0): Float64Array {
  const random = new Random(seed);
  const standard = standardize(matrix, scalingOf(matrix));
  const table = matrix.columns > MOST_COLUMNS ? reduced(standard, seed) : standard;
  const [far, lonely] = [mahalanobisDistances(table, random), neighbourDistances(table, random)].map((squares) => {
    const distances = squares.map((square) => Math.sqrt(Math.max(square, 0)));
    const [low, middle, high] = [0.25, 0.5, 0.75].map(quantile.bind(null, distances.toSorted()));
    // Where most rows are equal, only rounding is left between the quartiles.
    return distances.map((distance) => (distance - middle) / Math.max(high - low, 1e-3));
  });
  return far.map((score, row) => Math.max(score, lonely[row]));
}

function reduced(table: Matrix64, seed: number): Matrix64 {
  const rank = Math.min(COMPONENTS, Math.ceil(table.rows / 5));
  const codes = multiply(table, partialSvd(table, rank, { seed, powerIterations: 1 }).vt, { transposeB: true });
  const result = zeros(table.rows, rank + 1);
  splitRows(codes).forEach((code, row) => {
    const rest = Math.sqrt(Math.max(sumOfSquares(rowOf(table, row)) - sumOfSquares(code), 0));
    rowOf(result, row).set([...code, rest]);
  });
  return result;
}

function mahalanobisDistances(table: Matrix64, random: Random): Float64Array {
  const { columns } = table;
  const sample = selectRows64(table, random.sample(table.rows, MOST_FITTED_ROWS));
  let { mean, covariance } = standardGaussian(columns);
  mean = mean.map((_, column) => medianOf(splitRows(sample).map((row) => row[column])));
  const distancesOf = (rows: Matrix64): Float64Array => {
    const variance = meanOf(mean.map((_, column) => covariance.data[column * (columns + 1)]));
    const centred = { ...rows, data: rows.data.map((value, at) => value - mean[at % columns]) };
    const pulled = multiply(centred, precisionOf(covariance, RIDGE * variance + 1e-12));
    return new Float64Array(rows.rows).map((_, row) => dot(rowOf(centred, row), rowOf(pulled, row)));
  };
  for (let step = 0; step < CONCENTRATION_STEPS; step++) {
    const distances = distancesOf(sample);
    const core = [...distances.keys()].sort((one, other) => distances[one] - distances[other])
      .slice(0, Math.ceil(CORE_SHARE * sample.rows));
    ({ mean, covariance } = improveGaussian(selectRows64(sample, core), { mean, covariance }, 1));
  }
  return distancesOf(table);
}

/** The mean squared distance to the nearest tenth of a sample of the other rows. */
function neighbourDistances(table: Matrix64, random: Random): Float64Array {
  const chosen = random.sample(table.rows, MOST_REFERENCE_ROWS);
  const references = selectRows64(table, chosen);
  const norms = splitRows(references).map(sumOfSquares);
  const count = Math.min(Math.max(Math.round(NEIGHBOUR_SHARE * chosen.length), 2), chosen.length - 1);
  const nearest = new Float64Array(count);
  const products = new Float64Array(BATCH_ROWS * chosen.length);
  return new Float64Array(table.rows).map((_, row) => {
    const { columns } = table, first = row % BATCH_ROWS * chosen.length;
    if (first === 0) {
      const data = table.data.subarray(row * columns, (row + BATCH_ROWS) * columns);
      multiply({ rows: data.length / columns, columns, data }, references, { transposeB: true, into: products });
    }
    nearest.fill(Infinity);
    for (let other = 0; other < chosen.length; other++) {
      const distance = norms[other] - 2 * products[first + other];
      if (chosen[other] === row || distance >= nearest[count - 1]) continue;
      let place = count - 1;
      for (; place > 0 && nearest[place - 1] > distance; place--) nearest[place] = nearest[place - 1];
      nearest[place] = distance;
    }
    return count > 0 ? sumOfSquares(rowOf(table, row)) + meanOf(nearest) : 0;
  });
}
