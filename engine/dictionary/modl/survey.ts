/** Whether a matrix holds anything to learn from, which only a whole pass over its batches can tell. */
import { LEAST_FLOAT32_SCALE, requireFloat32Scale } from "../../coding/scale.ts";
import { Coverage, type EmptyLines } from "../../linalg/coverage.ts";
import { isSparse, storedValues } from "../../linalg/sparse.ts";
import { Refusal } from "../../refusal.ts";
import type { Batch, Rows } from "./batches.ts";

export class Survey {
  readonly #coverage: Coverage | undefined;
  /** The largest magnitude, or the first that is large enough. */
  #largest = 0;

  /** The batches come divided by `unit`. */
  constructor(readonly source: Rows, readonly unit: number) {
    this.#coverage = isSparse(source) ? undefined : new Coverage(source);
  }

  add(batch: Batch, firstRow: number): void {
    if (!isSparse(batch)) this.#coverage?.add(batch, firstRow);
    const values = storedValues(batch);
    for (let index = 0; index < values.length && this.#largest < LEAST_FLOAT32_SCALE; index++) {
      this.#largest = Math.max(this.#largest, Math.abs(values[index] * this.unit) || 0);
    }
  }

  get empty(): EmptyLines {
    return this.#coverage?.empty ?? { row: [], column: [] };
  }

  requireValues(): void {
    const { rows, columns } = this.source;
    if (this.empty.row.length === rows) {
      throw new Refusal("content", `The ${rows}×${columns} matrix has no value that is not missing.`);
    }
    requireFloat32Scale(this.#largest, "A matrix for modl");
  }
}
