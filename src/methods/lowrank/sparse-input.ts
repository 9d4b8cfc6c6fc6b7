import type { SparseMatrix } from "../../../engine/arrays.ts";
import { requireFloat32Scale } from "../../../engine/coding/scale.ts";
import { largestMagnitude } from "../../../engine/linalg/dense.ts";
import type { Input } from "../../formats/types.ts";

/** The input as a sparse matrix, if it is stored as one and has more than `leastCells` cells. */
export async function readSparse(input: Input, leastCells = 0): Promise<SparseMatrix | undefined> {
  const sparse = await input.sparseMatrix();
  if (!sparse || sparse.rows * sparse.columns <= leastCells) return undefined;
  if (sparse.values.length > 0) requireFloat32Scale(largestMagnitude(sparse.values), "A sparse matrix");
  return sparse;
}
