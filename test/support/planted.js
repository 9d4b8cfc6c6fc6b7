import { multiply } from "../../engine/linalg/multiply.ts";
import { Random } from "../../engine/linalg/random.ts";

/** A low-rank `truth` with entries of deviation 1, and the `matrix` that noise, outliers and gaps leave of it. */
export function planted(rows, columns, rank, { noise = 0, corrupt = 0, size = 5, missing = 0, seed = 0 } = {}) {
  const random = new Random(seed);
  const truth = multiply(
    { rows, columns: rank, data: random.normals(rows * rank, rank ** -0.5) },
    { rows: rank, columns, data: random.normals(rank * columns) },
  );
  const data = truth.data.map((value) => {
    if (random.uniform() < missing) return NaN;
    return value + noise * random.normal() + (random.uniform() < corrupt ? random.between(-size, size) : 0);
  });
  return { truth, matrix: { rows, columns, data } };
}
