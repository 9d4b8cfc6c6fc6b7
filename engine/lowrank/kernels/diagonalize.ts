/** The eigendecomposition of a small symmetric tensor, without a read-back from the GPU. */
import * as tf from "@tensorflow/tfjs";
import { asFloat32 } from "../../arrays.ts";
import { defineKernel, WORKGROUP_SIZE } from "../../backend/kernel.ts";
import { LOOPS_PER_ROUND } from "../../backend/limits.ts";
import { readMatrix, toTensor } from "../../backend/tensors.ts";
import { LONGEST_SIDE, suitsOneWorkgroup } from "../../backend/workgroup.ts";
import { eigh } from "../../linalg/eigh.ts";

/** A matrix that is nearly diagonal takes two or three. */
const MOST_SWEEPS = 12;

// Jacobi's method in the order of a round-robin tournament: in each step, every row turns with one other. An odd size
// gets a row of zeros. `work` holds the matrix, the product of the rotations, and the last step that turned anything.
const jacobiKernel = defineKernel({
  name: "jacobiEigenvectors",
  inputs: { matrix: "f32" },
  outputs: { values: "f32", vectors: "f32", work: "f32" },
  params: { size: "i32", side: "i32", stepsPerRound: "i32", lastRound: "i32" },
  wgslHelpers: `
    var<workgroup> tangents: array<f32, ${LONGEST_SIDE / 2}>;
    var<workgroup> lastTurn: i32;
    fn entry(row: i32, column: i32) -> i32 { return row * params.side + column; }
    fn component(row: i32, column: i32) -> i32 { return entry(params.side + row, column); }

    fn pairAt(step: i32, seat: i32) -> vec2i {
      let others = params.side - 1;
      return vec2i((step + seat) % others, select((step + others - seat) % others, others, seat == 0));
    }

    // The test is relative to the two diagonal entries, so small eigenvalues keep their digits.
    fn tangentFor(pair: vec2i) -> f32 {
      let first = work[entry(pair.x, pair.x)];
      let second = work[entry(pair.y, pair.y)];
      let coupling = work[entry(pair.x, pair.y)];
      if (abs(coupling) <= max(1e-7 * sqrt(abs(first)) * sqrt(abs(second)), 1e-30)) { return 0.0; }
      let gap = 0.5 * (second - first);
      let legs = vec2f(gap, coupling) / max(abs(gap), abs(coupling));
      return legs.y / (legs.x + select(-1.0, 1.0, gap >= 0.0) * length(legs));
    }

    // As a correction to the identity, which a small angle does not round away.
    fn turnRows(block: mat2x2f, tangent: f32) -> mat2x2f {
      let cosine = inverseSqrt(1.0 + tangent * tangent);
      let sine = tangent * cosine;
      let half = sine / (1.0 + cosine);
      return mat2x2f(block[0] - sine * (block[1] + half * block[0]), block[1] + sine * (block[0] - half * block[1]));
    }

    fn readBlock(rows: vec2i, columns: vec2i) -> mat2x2f {
      return mat2x2f(
        work[entry(rows.x, columns.x)], work[entry(rows.x, columns.y)],
        work[entry(rows.y, columns.x)], work[entry(rows.y, columns.y)],
      );
    }

    fn writeBlock(rows: vec2i, columns: vec2i, block: mat2x2f) {
      work[entry(rows.x, columns.x)] = block[0].x;
      work[entry(rows.x, columns.y)] = block[0].y;
      work[entry(rows.y, columns.x)] = block[1].x;
      work[entry(rows.y, columns.y)] = block[1].y;
    }

    fn turnBlock(step: i32, down: i32, across: i32) {
      let rows = pairAt(step, down);
      let columns = pairAt(step, across);
      let tangent = tangents[down];
      writeBlock(rows + params.side, columns, turnRows(readBlock(rows + params.side, columns), tangent));
      if (down < across) {
        let turned = turnRows(transpose(turnRows(readBlock(rows, columns), tangent)), tangents[across]);
        writeBlock(columns, rows, turned);
        writeBlock(rows, columns, transpose(turned));
      } else if (down == across && tangent != 0.0) {
        let block = readBlock(rows, rows);
        writeBlock(rows, rows, mat2x2f(block[0].x - tangent * block[0].y, 0.0, 0.0, block[1].y + tangent * block[0].y));
      }
    }

    fn writeInOrder(row: i32) {
      let value = work[entry(row, row)];
      var place = 0;
      for (var other = 0; other < params.size; other++) {
        let rival = work[entry(other, other)];
        place += i32(rival > value || (rival == value && other < row));
      }
      values[place] = value;
      for (var k = 0; k < params.size; k++) { vectors[place * params.size + k] = work[component(row, k)]; }
    }`,
  wgsl: `
    let side = params.side;
    let seats = side / 2;
    let saved = 2 * side * side;
    if (params.round == 0) {
      for (var at = index; at < side * side; at += params.threads) {
        let row = max(at / side, at % side);
        let column = min(at / side, at % side);
        work[at] = 0.0;
        if (row < params.size) { work[at] = matrix[row * params.size + column]; }
        work[side * side + at] = f32(row == column);
      }
    }
    if (index == 0) { lastTurn = select(i32(work[saved]), -1, params.round == 0); }
    storageBarrier();
    let first = params.round * params.stepsPerRound;
    for (var step = first; step < first + params.stepsPerRound; step++) {
      if (step - workgroupUniformLoad(&lastTurn) >= side) { break; }
      for (var seat = index; seat < seats; seat += params.threads) {
        tangents[seat] = tangentFor(pairAt(step, seat));
        if (tangents[seat] != 0.0) { lastTurn = step; }
      }
      storageBarrier();
      if (workgroupUniformLoad(&lastTurn) != step) { continue; }
      for (var at = index; at < seats * seats; at += params.threads) { turnBlock(step, at / seats, at % seats); }
      storageBarrier();
    }
    if (index == 0) { work[saved] = f32(lastTurn); }
    if (params.round == params.lastRound) {
      for (var row = index; row < params.size; row += params.threads) { writeInOrder(row); }
    }`,
});

export interface Diagonalized {
  /** Descending. */
  values: tf.Tensor1D;
  /** One unit eigenvector a row, of either sign. */
  vectors: tf.Tensor2D;
}

/** On wasm, and for a large matrix, this is `eigh`. */
export async function diagonalize(matrix: tf.Tensor2D): Promise<Diagonalized> {
  const [size, columns] = matrix.shape;
  if (size !== columns) throw new RangeError(`diagonalize takes a square matrix, not ${size}×${columns}.`);
  if (!suitsOneWorkgroup(size)) {
    const { values, vectors } = eigh(await readMatrix(matrix));
    return { values: tf.tensor1d(asFloat32(values)), vectors: toTensor(vectors) };
  }
  const side = size + size % 2;
  const steps = MOST_SWEEPS * (side - 1);
  // The first and the last round also copy the matrix, which is as much work as four steps.
  const rounds = Math.ceil(steps / Math.floor(LOOPS_PER_ROUND / (side * side / 4 / WORKGROUP_SIZE + 8) - 10));
  const { values, vectors, work } = jacobiKernel({
    inputs: { matrix },
    outputs: { values: [size], vectors: [size, size], work: [2 * side * side + 1] },
    params: { size, side, stepsPerRound: Math.ceil(steps / rounds), lastRound: rounds - 1 },
    threads: WORKGROUP_SIZE,
    rounds,
  });
  work.dispose();
  return { values, vectors } as Diagonalized;
}
