/** MODL for matrix completion (section 3.2 of the paper): a row's mask is the set of columns that it has rated. */
import type { Matrix, SparseMatrix } from "../../arrays.ts";
import { sumOfSquares, transpose, zeros } from "../../linalg/dense.ts";
import { multiply } from "../../linalg/multiply.ts";
import { Random } from "../../linalg/random.ts";
import { pickSparseRows } from "../../linalg/sparse.ts";
import { ridgeRows } from "../../ops/ridge-rows.ts";
import { transposedProduct } from "../../ops/sparse-product.ts";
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
const BATCHES_PER_PASS = 16;
/** A column with this many ratings is believed by half. */
const DOUBT = 20;

/** `ratings` have had their biases removed, and `byColumn` is their transpose. */
export function complete(ratings: SparseMatrix, byColumn: SparseMatrix, completing: Completing): Tastes {
  const { rank, lambda, seed, progress } = completing;
  const { rows, columns } = ratings;
  const random = new Random(seed);
  const trust = countByColumn(ratings).map((count) => count / (count + DOUBT));
  const data = random.normals(rank * columns).map((value, index) => value * trust[index % columns]);
  const atoms = { rows: rank, columns, data };
  const cross = { ...atoms, data: new Float32Array(data.length) };
  normalizeAtoms(atoms, "l2");
  const gram = zeros(rank, rank);
  const seen = new Float64Array(columns);
  const ridge = { fixed: new Float32Array(rank).fill(lambda * ratings.values.length / (rows * columns)) };

  const height = Math.ceil(rows / BATCHES_PER_PASS);
  for (let pass = 0, step = 1; pass < PASSES; pass++) {
    const order = random.permutation(rows);
    for (let top = 0; top < rows; top += height, step++) {
      const batch = pickSparseRows(ratings, order.subarray(top, top + height));
      const codes = ridgeRows(batch, transpose(atoms), ridge);
      blendInto(gram.data, multiply(codes, codes, { transposeA: true }).data, batch.rows, step ** FORGETTING);
      updateAtoms({ atoms, gram, cross }, blendColumns(cross, { seen, trust }, batch, codes), "l2");
    }
    progress?.((pass + 1) / PASSES);
  }
  return polish(ratings, byColumn, transpose(atoms), ridge.fixed);
}

/**
 * The surrogate gives every column the Gram matrix of all the rows, not of those that rated it, which leaves an error
 * in proportion to the signal. A few exact solves remove it, with a ridge that weighs both factors alike.
 */
function polish(ratings: SparseMatrix, byColumn: SparseMatrix, start: Matrix, fixed: Float32Array): Tastes {
  const meanSquare = ({ data }: Matrix): number => sumOfSquares(data) / data.length;
  let basis = start;
  let codes = ridgeRows(ratings, basis, { fixed });
  const balance = meanSquare(codes) / (meanSquare(basis) || 1);
  const ofColumns = fixed.map((ridge) => ridge * balance);
  for (let round = 0; round < EXACT_ROUNDS; round++) {
    basis = ridgeRows(byColumn, codes, { fixed: ofColumns });
    codes = ridgeRows(ratings, basis, { fixed });
  }
  const atoms = transpose(basis);
  return { codes, atoms: { ...atoms, data: new Float32Array(atoms.data) } };
}

function countByColumn({ columns, columnIndices }: SparseMatrix): Float64Array {
  const counts = new Float64Array(columns);
  for (let entry = 0; entry < columnIndices.length; entry++) counts[columnIndices[entry]]++;
  return counts;
}

/**
 * Each column of `cross` keeps the running mean of rating·code over the `seen` rows that rated it, times its `trust`.
 * Gives the batch's columns.
 */
function blendColumns(
  { rows: rank, columns, data }: Matrix<Float32Array>,
  { seen, trust }: Record<"seen" | "trust", Float64Array>,
  batch: SparseMatrix,
  codes: Matrix,
): Int32Array {
  const counts = countByColumn(batch);
  const sums = transposedProduct(batch, codes).data;
  const rated: number[] = [];
  for (let column = 0; column < columns; column++) {
    const count = counts[column];
    if (count === 0) continue;
    const weight = ((seen[column] += count) / count) ** FORGETTING;
    const gain = trust[column] / count;
    for (let atom = 0, index = column; atom < rank; atom++, index += columns) {
      data[index] += weight * (gain * sums[column * rank + atom] - data[index]);
    }
    rated.push(column);
  }
  return new Int32Array(rated);
}
