/** Ridge regression of rows with gaps on a basis: each row has its own system, from the entries that it has. */
import { asFloat32, type Matrix, type SparseMatrix } from "../arrays.ts";
import { assembly, heapFloats, withScratch } from "../backend/heap.ts";

export interface Ridge {
  /** One for each atom. */
  fixed?: Float32Array;
  /** Added once for each entry that a row has. */
  anEntry?: number;
}

/**
 * Minimizes ‖x − basis·code‖² over the stored entries of each row, plus Σ ridge·code². `basis` is columns × rank. A
 * ridge is never below what float32 can resolve, so a row with too few entries gets nearly its shortest code.
 */
export function ridgeRows(known: SparseMatrix, basis: Matrix, ridge: Ridge): Matrix<Float32Array> {
  const { rows, rowStarts } = known, { columns: rank } = basis, { fixed = new Float32Array(rank), anEntry = 0 } = ridge;
  if (basis.rows !== known.columns || fixed.length !== rank) {
    throw new RangeError(`Rows of ${known.columns} cannot be fitted with a basis of ${basis.rows}×${rank}.`);
  }
  const entries = [known.columnIndices, known.values].map((all) => all.subarray(rowStarts[0], rowStarts[rows]));
  return withScratch(({ reserve, copyOf }) => {
    const inputs = [rowStarts, ...entries, asFloat32(basis.data), fixed].map(copyOf), codes = reserve(rows * rank);
    assembly().ridgeRows(...inputs, codes, rows, rank, anEntry, reserve(assembly().ridgeScratchLength(rank)));
    return { rows, columns: rank, data: heapFloats(codes, rows * rank).slice() };
  });
}
