/** Ridge regression of rows with gaps on a basis: each row has its own system, from the entries that it has. */
import { asFloat32, type Matrix, type SparseMatrix } from "../arrays.ts";
import { assembly } from "../backend/assembly.ts";
import { heapFloats, withScratch } from "../backend/heap.ts";

export interface Ridge {
  /** One for each atom. */
  fixed?: Float32Array;
  /** Added once for each entry that a row has. */
  perEntry?: number;
}

/**
 * Minimizes ‖x − basis·code‖² over the stored entries of each row, plus Σ ridge·code². `basis` is columns × rank. A
 * ridge is never below what float32 can resolve, so a row with too few entries gets nearly its shortest code.
 */
export function ridgeRows(known: SparseMatrix, basis: Matrix, ridge: Ridge): Matrix<Float32Array> {
  const { rows, rowStarts } = known;
  const { columns: rank } = basis;
  const { fixed = new Float32Array(rank), perEntry = 0 } = ridge;
  if (basis.rows !== known.columns || fixed.length !== rank) {
    throw new RangeError(`Rows of ${known.columns} cannot be fitted with a basis of ${basis.rows}×${rank}.`);
  }
  const entries = [known.columnIndices, known.values].map((all) => all.subarray(rowStarts[0], rowStarts[rows]));
  return withScratch(({ reserve, copyOf }) => {
    const [columnIndices, values] = entries.map(copyOf);
    const inputs = { rowStarts: copyOf(rowStarts), columnIndices, values, basis: copyOf(asFloat32(basis.data)) };
    const codes = reserve(rows * rank);
    const scratch = reserve(assembly.ridgeScratchLength({ rank }));
    assembly.ridgeRows({ ...inputs, ridges: copyOf(fixed), codes, rows, rank, ridgePerEntry: perEntry, scratch });
    return { rows, columns: rank, data: heapFloats(codes, rows * rank).slice() };
  });
}
