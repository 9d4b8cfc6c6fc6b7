/** Nothing can be known about a row or a column without one value, so the caller must hear that its fill is a guess. */
import type { Matrix } from "../../../engine/arrays.ts";
import { Coverage, type EmptyLines } from "../../../engine/linalg/coverage.ts";

export function emptyLinesOf(matrix: Matrix): EmptyLines {
  return new Coverage(matrix).add(matrix).empty;
}

export function warnOfEmptyLines(empty: Partial<EmptyLines>, warn: (message: string) => void): void {
  for (const [line, places] of Object.entries(empty)) {
    if (places.length === 0) continue;
    const others = places.length > 1 ? `, nor in ${places.length - 1} more` : "";
    warn(`There is no value in ${line} ${places[0] + 1} of the matrix${others}; the result is 0 there.`);
  }
}
