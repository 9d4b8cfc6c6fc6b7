import { addScaled } from "../../backend/simd.as.ts";

/** One dual step moves every sample's score by its row of the Gram matrix. */
export function addGramRow(scores: usize, row: usize, step: f32, count: i32): void {
  addScaled(scores, row, step, count);
}
