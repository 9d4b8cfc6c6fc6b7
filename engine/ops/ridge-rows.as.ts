import { at, clear, copyRun, dot, get, get4, multiplyAdd, set, set4 } from "../backend/simd.as.ts";
import { solveLower, solveUpper } from "./cholesky.as.ts";

/** Entries whose basis rows stay in the cache together, and whose sum keeps its digits. */
const CHUNK = 128;

/** The Gram matrix is filled in blocks of 4 × 8, whose parts past the rank are never read. */
function strideFor(rank: i32): i32 {
  return (rank + 7) & ~7;
}

export function ridgeScratchLength(rank: i32): i32 {
  return strideFor(rank) * (strideFor(rank) + 1) + CHUNK;
}

function addEight(target: usize, left: v128, right: v128): void {
  set4(target, 0, f32x4.add(get4(target, 0), left));
  set4(target, 4, f32x4.add(get4(target, 4), right));
}

/** `sources` holds the address of each entry's basis row. */
function addBlock(sources: usize, count: i32, top: i32, first: i32, block: usize, stride: i32): void {
  let a0 = f32x4.splat(0);
  let a1 = a0;
  let b0 = a0;
  let b1 = a0;
  let c0 = a0;
  let c1 = a0;
  let d0 = a0;
  let d1 = a0;
  for (let entry = 0; entry < count; entry++) {
    const source = load<usize>(at(sources, entry));
    const own = at(source, top);
    const left = get4(source, first);
    const right = get4(source, first + 4);
    const a = v128.load32_splat(own);
    const b = v128.load32_splat(own, 4);
    a0 = multiplyAdd(a, left, a0);
    a1 = multiplyAdd(a, right, a1);
    b0 = multiplyAdd(b, left, b0);
    b1 = multiplyAdd(b, right, b1);
    const c = v128.load32_splat(own, 8);
    const d = v128.load32_splat(own, 12);
    c0 = multiplyAdd(c, left, c0);
    c1 = multiplyAdd(c, right, c1);
    d0 = multiplyAdd(d, left, d0);
    d1 = multiplyAdd(d, right, d1);
  }
  addEight(block, a0, a1);
  addEight(at(block, stride), b0, b1);
  addEight(at(block, 2 * stride), c0, c1);
  addEight(at(block, 3 * stride), d0, d1);
}

/** Adds to the lower triangle of `gram`, and to the right side, which follows its last row. */
function addChunk(columns: usize, values: usize, count: i32, basis: usize, rank: i32, gram: usize): void {
  const stride = strideFor(rank);
  const goal = at(gram, stride * stride);
  const sources = at(goal, stride);
  for (let entry = 0; entry < count; entry++) {
    store<usize>(at(sources, entry), at(basis, load<i32>(at(columns, entry)) * rank));
  }
  for (let first = 0; first < rank; first += 8) {
    let left = f32x4.splat(0);
    let right = left;
    for (let entry = 0; entry < count; entry++) {
      const source = load<usize>(at(sources, entry));
      const value = v128.load32_splat(at(values, entry));
      left = multiplyAdd(value, get4(source, first), left);
      right = multiplyAdd(value, get4(source, first + 4), right);
    }
    addEight(at(goal, first), left, right);
    for (let top = first; top < rank; top += 4) {
      addBlock(sources, count, top, first, at(gram, top * stride + first), stride);
    }
  }
}

export function ridgeRows(
  rowStarts: usize,
  columnIndices: usize,
  values: usize,
  basis: usize,
  ridges: usize,
  codes: usize,
  rows: i32,
  rank: i32,
  ridgePerEntry: f32,
  scratch: usize,
): void {
  const origin = load<i32>(rowStarts);
  const gram = scratch;
  const stride = strideFor(rank);
  clear(codes, rows * rank);
  for (let row = 0; row < rows; row++) {
    const first = load<i32>(at(rowStarts, row)) - origin;
    const end = load<i32>(at(rowStarts, row + 1)) - origin;
    if (first === end) continue;
    const code = at(codes, row * rank);
    clear(gram, stride * (stride + 1));
    for (let entry = first; entry < end; entry += CHUNK) {
      addChunk(at(columnIndices, entry), at(values, entry), min(CHUNK, end - entry), basis, rank, gram);
    }
    copyRun(code, at(gram, stride * stride), rank);
    for (let atom = 0; atom < rank; atom++) {
      const line = at(gram, atom * stride);
      const energy = get(line, atom);
      const least: f32 = 1e-5 * energy + 1e-20;
      const ridge = max<f32>(get(ridges, atom) + ridgePerEntry * ((end - first) as f32), least);
      solveLower(gram, stride, atom, line);
      set(line, atom, sqrt<f32>(max<f32>(energy - dot(line, line, atom), 0) + ridge));
    }
    solveLower(gram, stride, rank, code);
    solveUpper(gram, stride, rank, code);
  }
}
