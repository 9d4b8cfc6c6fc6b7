/**
 * WGSL for the coders, with a thread for each signal. A thread's workspace starts with the Cholesky factor of its
 * chosen atoms' Gram matrix, and is interleaved with the others', so that neighbouring threads read neighbouring values.
 */
import { unrolled } from "../backend/limits.ts";

export const CODER_WGSL = `
  var<private> signal: i32;
  fn cell(slot: i32) -> i32 { return slot * params.threads + signal; }
  fn entry(row: i32, column: i32) -> i32 { return cell(row * params.sparsity + column); }
  fn place(rank: i32) -> i32 { return signal * params.sparsity + rank; }

  // Of the slots from \`left\` on, \`stride\` apart, and those from \`right\` on.
  fn dotSlots(left: i32, stride: i32, right: i32, count: i32) -> f32 {
    var sum = 0.0;
    for (var first = 0; first < count; first += 8) {
      ${
  unrolled(8, (lane) =>
    `let at = first + ${lane};
    if (at < count) { sum += workspace[cell(left + at * stride)] * workspace[cell(right + at)]; }`)
}
    }
    return sum;
  }

  fn solveLower(count: i32, values: i32) {
    for (var row = 0; row < count; row++) {
      let rest = workspace[cell(values + row)] - dotSlots(row * params.sparsity, 1, values, row);
      workspace[cell(values + row)] = rest / workspace[entry(row, row)];
    }
  }

  fn solveUpper(count: i32, values: i32) {
    for (var row = count - 1; row >= 0; row--) {
      let below = dotSlots((row + 1) * params.sparsity + row, params.sparsity, values + row + 1, count - row - 1);
      workspace[cell(values + row)] = (workspace[cell(values + row)] - below) / workspace[entry(row, row)];
    }
  }

  // False if the atom depends on the chosen ones.
  fn appendAtom(count: i32, atom: i32) -> bool {
    let line = count * params.sparsity;
    let gramRow = atom * params.gramStride;
    for (var rank = 0; rank < count; rank++) { workspace[cell(line + rank)] = gram[gramRow + indices[place(rank)]]; }
    solveLower(count, line);
    let pivot = gram[gramRow + atom] - dotSlots(line, 1, line, count);
    if (pivot <= 1e-5 * gram[gramRow + atom]) { return false; }
    workspace[entry(count, count)] = sqrt(pivot);
    indices[place(count)] = atom;
    return true;
  }

  // Sixteen atoms' products with the sum of the chosen ones, weighted by the slots from \`values\` on.
  fn combineRows(count: i32, values: i32, first: i32) -> array<f32, 16> {
    var sums = array<f32, 16>();
    for (var rank = 0; rank < count; rank++) {
      let start = indices[place(rank)] * params.gramStride + first;
      let weight = workspace[cell(values + rank)];
      ${unrolled(16, (lane) => `sums[${lane}] += weight * gram[start + ${lane}];`)}
    }
    return sums;
  }

  fn clearPlaces(first: i32) {
    for (var rank = first; rank < params.sparsity; rank++) {
      indices[place(rank)] = -1;
      weights[place(rank)] = 0.0;
    }
  }`;
