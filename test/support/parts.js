/** Planted non-negative factorizations, motifs and ratings. */
import { multiply } from "../../engine/linalg/multiply.ts";
import { Random } from "../../engine/linalg/random.ts";
import { knownEntries } from "../../engine/linalg/sparse.ts";
import { planted } from "./planted.js";

export const matrixOf = (rows, columns, value) => ({
  rows,
  columns,
  data: new Float64Array(rows * columns).map(value),
});
export const scaled = (matrix, factor) => ({ ...matrix, data: Float64Array.from(matrix.data, (x) => x * factor) });
export const asSparse = (matrix) => knownEntries({ ...matrix, data: matrix.data.map((value) => value || NaN) });

export function asSource({ rows, columns, data }) {
  const read = (first, count) =>
    Promise.resolve({
      rows: count,
      columns,
      data: new Float32Array(data.subarray(first * columns, (first + count) * columns)),
    });
  return { rows, columns, read };
}

/** `matrix` is w·h and noise, where each factor has the share `density` of uniform values, and zeros. */
export function plantedParts(rows, columns, rank, { noise = 0, density = 0.6, seed = 0 } = {}) {
  const random = new Random(seed);
  const value = () => random.uniform() < density ? random.uniform() : 0;
  const w = matrixOf(rows, rank, value);
  const h = matrixOf(rank, columns, value);
  const truth = multiply(w, h);
  return { w, h, truth, matrix: { ...truth, data: truth.data.map((x) => x + noise * random.normal()) } };
}

/** x[t] = Σₗ w[t − l]·h[:, l] */
export function convolve(w, { shape: [rank, length, columns], data }) {
  return matrixOf(w.rows, columns, (_, index) => {
    const time = Math.floor(index / columns);
    let sum = 0;
    for (let motif = 0; motif < rank; motif++) {
      for (let lag = 0; lag < Math.min(length, time + 1); lag++) {
        sum += w.data[(time - lag) * rank + motif] * data[(motif * length + lag) * columns + index % columns];
      }
    }
    return sum;
  });
}

export function plantedMotifs(times, columns, rank, length, seed = 0) {
  const random = new Random(seed);
  const rare = (share) => () => random.uniform() < share ? 0.5 + random.uniform() : 0;
  const w = matrixOf(times, rank, rare(0.05));
  const h = { shape: [rank, length, columns], data: matrixOf(rank * length, columns, rare(0.2)).data };
  return { w, h, matrix: convolve(w, h) };
}

/** Rows of user, item and rating, in random order: 3, a bias of each, tastes of deviation 0.7, and noise of 0.2. */
export function plantedRatings(users, items, rank, share, seed = 0) {
  const random = new Random(seed);
  const { truth } = planted(users, items, rank, { seed: seed + 1 });
  const [ofUser, ofItem] = [users, items].map((count) => random.normals(count, 0.4));
  return Array.from(random.sample(users * items, Math.round(share * users * items)), (index) => {
    const user = Math.floor(index / items);
    const item = index % items;
    const rating = 3 + ofUser[user] + ofItem[item] + 0.7 * truth.data[index] + 0.2 * random.normal();
    return [`user ${user}`, `item ${item}`, Number(rating.toFixed(2))];
  });
}

export const rowsOf = ({ rows, columns, data }) =>
  Array.from({ length: rows }, (_, row) => [...data.subarray(row * columns, (row + 1) * columns)]);

/** Pairs of user and item. Each user has `each` of the items whose number leaves the same remainder by `groups`. */
export function plantedClicks(users, items, groups, each, seed = 0) {
  const random = new Random(seed);
  return Array.from(
    { length: users },
    (_, user) => Array.from(random.sample(items / groups, each), (index) => [user, index * groups + user % groups]),
  ).flat();
}
