import { addScaled, at, clear, copyRun, dot, get, set } from "../backend/simd.as.ts";
import { getIndex } from "./code-places.as.ts";

/** row ← row + sign·(what the places from `first` up to `end` stand for) */
function addCode(
  row: usize,
  sign: f32,
  indices: usize,
  weights: usize,
  first: i32,
  end: i32,
  dictionary: usize,
  length: i32,
): void {
  for (let place = first; place < end && getIndex(indices, place) >= 0; place++) {
    addScaled(row, at(dictionary, getIndex(indices, place) * length), sign * get(weights, place), length);
  }
}

export function synthesizeCodes(
  indices: usize,
  weights: usize,
  dictionary: usize,
  signals: usize,
  count: i32,
  sparsity: i32,
  length: i32,
): void {
  clear(signals, count * length);
  for (let signal = 0; signal < count; signal++) {
    const first = signal * sparsity;
    addCode(at(signals, signal * length), 1, indices, weights, first, first + sparsity, dictionary, length);
  }
}

export function subtractCodes(
  signals: usize,
  indices: usize,
  weights: usize,
  dictionary: usize,
  residual: usize,
  errors: usize,
  count: i32,
  sparsity: i32,
  length: i32,
): void {
  for (let signal = 0; signal < count; signal++) {
    const row = at(residual, signal * length);
    const first = signal * sparsity;
    copyRun(row, at(signals, signal * length), length);
    addCode(row, -1, indices, weights, first, first + sparsity, dictionary, length);
    set(errors, signal, dot(row, row, length));
  }
}
