/** MODL for matrix completion (section 3.2 of the paper): a row's mask is the set of columns that it has rated. */
import type { Matrix, SparseMatrix } from "../../arrays.ts";
import { ridgeRows } from "../../coding/ridge-rows.ts";
import { type Matrix64, sumOfSquares, transpose, zeros } from "../../linalg/dense.ts";
import { multiply } from "../../linalg/multiply.ts";
import { Random } from "../../linalg/random.ts";
import { pickSparseRows, transposeSparse } from "../../linalg/sparse.ts";
import type { Progress } from "../../progress.ts";
import { blendInto, FORGETTING, normalizeAtoms, updateAtoms } from "./atoms.ts";

export interface Completing {
  rank: number;
  /** At 1, a row with the mean number of ratings has its code halved. */
  lambda: number;
  seed: number;
  progress?: Progress;
}

export interface Tastes {
  /** rows × rank */
  codes: Matrix<Float32Array>;
  /** rank × columns */
  atoms: Matrix<Float32Array>;
}

const PASSES = 6;
const EXACT_ROUNDS = 2;
const BATCHES_A_PASS = 16;
/** A column with this many ratings is believed by half. */
const DOUBT = 20;

/** `ratings` have had their biases removed. */
export function complete(ratings: SparseMatrix, { rank, lambda, seed, progress }: Completing): Tastes {
  const { rows, columns } = ratings, random = new Random(seed), counts = new Float64Array(columns);
  for (const column of ratings.columnIndices) counts[column]++;
  const trust = counts.map((count) => count / (count + DOUBT));
  const data = random.normals(rank * columns).map((value, index) => value * trust[index % columns]);
  const atoms = { rows: rank, columns, data }, cross = { ...atoms, data: new Float32Array(data.length) };
  normalizeAtoms(atoms, "l2");
  const gram = zeros(rank, rank), means = zeros(columns, rank), seen = new Float64Array(columns);
  const ridge = { fixed: new Float32Array(rank).fill(lambda * ratings.values.length / (rows * columns)) };

  const height = Math.ceil(rows / BATCHES_A_PASS);
  for (let pass = 0, step = 1; pass < PASSES; pass++) {
    const order = random.permutation(rows);
    for (let top = 0; top < rows; top += height, step++) {
      const batch = pickSparseRows(ratings, order.subarray(top, top + height));
      const codes = ridgeRows(batch, transpose(atoms), ridge);
      blendInto(gram.data, multiply(codes, codes, { transposeA: true }).data, batch.rows, step ** FORGETTING);
      const mask = blendColumns(means, seen, batch, codes.data);
      for (let atom = 0; atom < rank; atom++) {
        for (const column of mask) {
          cross.data[atom * columns + column] = trust[column] * means.data[column * rank + atom];
        }
      }
      updateAtoms({ atoms, gram, cross }, mask, "l2");
    }
    progress?.((pass + 1) / PASSES);
  }
  return polish(ratings, transpose(atoms), ridge.fixed);
}

/**
 * The surrogate gives every column the Gram matrix of all the rows, not of those that rated it, which leaves an error
 * in proportion to the signal. A few exact solves remove it, with a ridge that weighs both factors alike.
 */
function polish(ratings: SparseMatrix, start: Matrix, fixed: Float32Array): Tastes {
  const byColumn = transposeSparse(ratings),
    meanSquare = ({ data }: Matrix): number => sumOfSquares(data) / data.length;
  let basis = start, codes = ridgeRows(ratings, basis, { fixed });
  const balance = meanSquare(codes) / (meanSquare(basis) || 1), ofColumns = fixed.map((ridge) => ridge * balance);
  for (let round = 0; round < EXACT_ROUNDS; round++) {
    basis = ridgeRows(byColumn, codes, { fixed: ofColumns });
    codes = ridgeRows(ratings, basis, { fixed });
  }
  const atoms = transpose(basis);
  return { codes, atoms: { ...atoms, data: new Float32Array(atoms.data) } };
}

/** Each column keeps the running mean of rating·code over the `seen` rows that rated it. Gives the batch's columns. */
function blendColumns(means: Matrix64, seen: Float64Array, batch: SparseMatrix, codes: Float32Array): Int32Array {
  const { rows: columns, columns: rank, data } = means, { rowStarts, columnIndices, values } = batch;
  const gains = new Float64Array(columns), rated: number[] = [];
  for (let entry = 0; entry < columnIndices.length; entry++) gains[columnIndices[entry]]++;
  gains.forEach((count, column) => {
    if (count === 0) return;
    const weight = ((seen[column] += count) / count) ** FORGETTING;
    for (let index = column * rank; index < (column + 1) * rank; index++) data[index] *= 1 - weight;
    gains[column] = weight / count;
    rated.push(column);
  });
  for (let row = 0; row < batch.rows; row++) {
    for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
      const column = columnIndices[entry], gain = gains[column] * values[entry];
      for (let atom = 0; atom < rank; atom++) data[column * rank + atom] += gain * codes[row * rank + atom];
    }
  }
  return Int32Array.from(rated);
}
