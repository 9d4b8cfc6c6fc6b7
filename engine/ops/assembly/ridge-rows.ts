import { solveLower, solveUpper } from "./_cholesky.ts";
import { at, clear, dot, get, set } from "./_simd.ts";

const CHUNK = 128;

export function ridgeScratchLength(rank: i32): i32 {
  return rank * (rank + CHUNK);
}

/** Gathers the basis rows of a chunk of entries side by side, so that each sum over them is one dot product. */
function addChunk(columns: usize, values: usize, count: i32, basis: usize, rank: i32, gram: usize, code: usize): void {
  const gathered = at(gram, rank * rank);
  for (let entry = 0; entry < count; entry++) {
    const source = at(basis, load<i32>(at(columns, entry)) * rank);
    for (let atom = 0; atom < rank; atom++) set(gathered, atom * CHUNK + entry, get(source, atom));
  }
  for (let atom = 0; atom < rank; atom++) {
    const own = at(gathered, atom * CHUNK), line = at(gram, atom * rank);
    set(code, atom, get(code, atom) + dot(own, values, count));
    for (let other = 0; other <= atom; other++) {
      set(line, other, get(line, other) + dot(own, at(gathered, other * CHUNK), count));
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
  ridgeAnEntry: f32,
  scratch: usize,
): void {
  const origin = load<i32>(rowStarts), gram = scratch;
  clear(codes, rows * rank);
  for (let row = 0; row < rows; row++) {
    const first = load<i32>(at(rowStarts, row)) - origin, end = load<i32>(at(rowStarts, row + 1)) - origin;
    if (first === end) continue;
    const code = at(codes, row * rank);
    clear(gram, rank * rank);
    for (let entry = first; entry < end; entry += CHUNK) {
      addChunk(at(columnIndices, entry), at(values, entry), min(CHUNK, end - entry), basis, rank, gram, code);
    }
    for (let atom = 0; atom < rank; atom++) {
      const line = at(gram, atom * rank), energy = get(line, atom), least: f32 = 1e-5 * energy + 1e-20;
      const ridge = max<f32>(get(ridges, atom) + ridgeAnEntry * ((end - first) as f32), least);
      solveLower(gram, rank, atom, line);
      set(line, atom, sqrt<f32>(max<f32>(energy - dot(line, line, atom), 0) + ridge));
    }
    solveLower(gram, rank, rank, code);
    solveUpper(gram, rank, rank, code);
  }
}
