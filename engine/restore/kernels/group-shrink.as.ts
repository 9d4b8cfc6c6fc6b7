// The leading eigenvectors of a small symmetric matrix with trace 1: Householder's tridiagonal form, bisection, and
// inverse iteration. The last two work on four eigenvalues at a time, one in each lane.
import { addScaled, at, clear, dot, get, get4, multiplyAdd, set, set4 } from "../../backend/simd.as.ts";

const BISECTIONS = 14;

/** product ← matrix · vector, on the leading block of `length` rows. */
function symmetricProduct(matrix: usize, stride: i32, length: i32, vector: usize, product: usize): void {
  for (let column = 0; column < length; column += 8) {
    let left = f32x4.splat(0);
    let right = left;
    let nextLeft = left;
    let nextRight = left;
    // An odd length reads one row too many, which the vector's zero cancels.
    for (let row = 0; row < length; row += 2) {
      const line = at(matrix, row * stride + column);
      const next = at(line, stride);
      const factor = v128.load32_splat(at(vector, row));
      const nextFactor = v128.load32_splat(at(vector, row), 4);
      left = multiplyAdd(factor, v128.load(line), left);
      right = multiplyAdd(factor, v128.load(line, 16), right);
      nextLeft = multiplyAdd(nextFactor, v128.load(next), nextLeft);
      nextRight = multiplyAdd(nextFactor, v128.load(next, 16), nextRight);
    }
    set4(product, column, f32x4.add(left, nextLeft));
    set4(product, column + 4, f32x4.add(right, nextRight));
  }
}

/** matrix ← matrix − v·wᵀ − w·vᵀ, on the leading block. */
function subtractRankTwo(matrix: usize, stride: i32, length: i32, v: usize, w: usize): void {
  for (let column = 0; column < length; column += 8) {
    const leftV = f32x4.neg(get4(v, column));
    const rightV = f32x4.neg(get4(v, column + 4));
    const leftW = f32x4.neg(get4(w, column));
    const rightW = f32x4.neg(get4(w, column + 4));
    for (let row = 0; row < length; row++) {
      const line = at(matrix, row * stride + column);
      const ofV = v128.load32_splat(at(v, row));
      const ofW = v128.load32_splat(at(w, row));
      v128.store(line, multiplyAdd(ofV, leftW, multiplyAdd(ofW, leftV, v128.load(line))));
      v128.store(line, multiplyAdd(ofV, rightW, multiplyAdd(ofW, rightV, v128.load(line, 16))), 16);
    }
  }
}

/** Leaves in row r the vector v of the reflection I − v·vᵀ. `couplings[r]` joins rows r − 1 and r. */
function tridiagonalize(matrix: usize, size: i32, stride: i32, diagonal: usize, couplings: usize, w: usize): void {
  for (let row = size - 1; row >= 0; row--) {
    const v = at(matrix, row * stride);
    set(diagonal, row, get(v, row));
    clear(at(v, row), stride - row);
    const squaredNorm = dot(v, v, row);
    if (squaredNorm < 1e-24) {
      clear(v, row);
      set(couplings, row, 0);
      continue;
    }
    const last = get(v, row - 1);
    const norm = copysign(sqrt(squaredNorm), last);
    set(couplings, row, -norm);
    set(v, row - 1, last + norm);
    const scale = f32x4.splat(1 / sqrt(squaredNorm + last * norm));
    for (let index = 0; index < row; index += 4) set4(v, index, f32x4.mul(scale, get4(v, index)));
    symmetricProduct(matrix, stride, row, v, w);
    addScaled(w, v, -0.5 * dot(v, w, row), row);
    clear(at(w, row), stride - row);
    subtractRankTwo(matrix, stride, row, v, w);
  }
}

/** The pivots of T − shift·I for each lane's shift, and how many are positive: the eigenvalues above the shift. */
function factor(
  diagonal: usize,
  couplings: usize,
  size: i32,
  shifts: usize,
  lanes: i32,
  pivots: usize,
  above: usize,
): void {
  clear(above, lanes);
  for (let row = 0; row < size; row++) {
    const entry = f32x4.splat(get(diagonal, row));
    const squared = f32x4.splat(get(couplings, row) * get(couplings, row));
    for (let lane = 0; lane < lanes; lane += 4) {
      let pivot = f32x4.sub(entry, get4(shifts, lane));
      if (row > 0) pivot = f32x4.sub(pivot, f32x4.div(squared, get4(pivots, (row - 1) * lanes + lane)));
      // A pivot lost in rounding is replaced by the rounding error.
      const least = f32x4.mul(get4(shifts, lane), f32x4.splat(1e-7));
      pivot = v128.bitselect(least, pivot, f32x4.lt(f32x4.abs(pivot), least));
      set4(pivots, row * lanes + lane, pivot);
      set4(above, lane, i32x4.sub(get4(above, lane), f32x4.ge(pivot, f32x4.splat(0))));
    }
  }
}

/** One step of inverse iteration. The factor `shifts` keeps the vectors far from overflow. */
function solve(couplings: usize, size: i32, shifts: usize, lanes: i32, reciprocals: usize, vectors: usize): void {
  for (let row = 0; row < size; row++) {
    const coupling = f32x4.splat(-get(couplings, row));
    for (let lane = 0, index = row * lanes; lane < lanes; lane += 4, index += 4) {
      let value = f32x4.mul(get4(vectors, index), f32x4.mul(get4(shifts, lane), f32x4.splat(1e-3)));
      if (row > 0) value = multiplyAdd(coupling, get4(vectors, index - lanes), value);
      set4(vectors, index, f32x4.mul(value, get4(reciprocals, index)));
    }
  }
  for (let row = size - 2; row >= 0; row--) {
    const coupling = f32x4.splat(-get(couplings, row + 1));
    for (let index = row * lanes; index < (row + 1) * lanes; index += 4) {
      const multiplier = f32x4.mul(coupling, get4(reciprocals, index));
      set4(vectors, index, multiplyAdd(multiplier, get4(vectors, index + lanes), get4(vectors, index)));
    }
  }
}

/** Keeps the vectors of nearly equal eigenvalues orthogonal, or inverse iteration would draw them to the same one. */
function separate(size: i32, shifts: usize, count: i32, lanes: i32, vectors: usize): void {
  for (let lane = 1; lane < count; lane++) {
    for (let other = 0; other < lane; other++) {
      if (get(shifts, other) > 1.01 * get(shifts, lane)) continue;
      const own = at(vectors, lane);
      const earlier = at(vectors, other);
      let overlap: f64 = 0;
      let squaredNorm: f64 = 1e-300;
      for (let index = 0; index < size * lanes; index += lanes) {
        const entry = get(earlier, index) as f64;
        overlap += entry * get(own, index);
        squaredNorm += entry * entry;
      }
      const share = (overlap / squaredNorm) as f32;
      for (let index = 0; index < size * lanes; index += lanes) {
        set(own, index, get(own, index) - share * get(earlier, index));
      }
    }
  }
}

/** Takes eigenvectors of the tridiagonal form to those of the matrix, eight lanes at a time. */
function reflect(matrix: usize, size: i32, stride: i32, lanes: i32, vectors: usize): void {
  for (let row = 1; row < size; row++) {
    const v = at(matrix, row * stride);
    for (let lane = 0; lane < lanes; lane += 8) {
      let left = f32x4.splat(0);
      let right = left;
      for (let index = 0; index < row; index++) {
        const entry = v128.load32_splat(at(v, index));
        const line = at(vectors, index * lanes + lane);
        left = multiplyAdd(entry, v128.load(line), left);
        right = multiplyAdd(entry, v128.load(line, 16), right);
      }
      left = f32x4.neg(left);
      right = f32x4.neg(right);
      for (let index = 0; index < row; index++) {
        const entry = v128.load32_splat(at(v, index));
        const line = at(vectors, index * lanes + lane);
        v128.store(line, multiplyAdd(entry, left, v128.load(line)));
        v128.store(line, multiplyAdd(entry, right, v128.load(line, 16)), 16);
      }
    }
  }
}

/** Scales a vector to length 1, or clears it if it has no length to speak of. */
function normalize(vector: usize, stride: i32, least: f32): void {
  const squaredNorm = dot(vector, vector, stride);
  const scale = f32x4.splat(1 / sqrt(squaredNorm));
  if (!(squaredNorm > least && squaredNorm < f32.MAX_VALUE)) clear(vector, stride);
  else for (let index = 0; index < stride; index += 4) set4(vector, index, f32x4.mul(scale, get4(vector, index)));
}

export function leadingEigenvectorsScratchLength(stride: i32): i32 {
  return stride * (7 + 2 * stride);
}

/**
 * Writes orthonormal eigenvectors for the eigenvalues above `least` as the rows of `result`, largest first, and
 * returns their number. All rows are `stride` apart, a multiple of 8. The matrix is overwritten, and its padding must
 * be finite. `starts` holds stride² random values.
 */
export function leadingEigenvectors(
  matrix: usize,
  size: i32,
  stride: i32,
  least: f32,
  starts: usize,
  result: usize,
  scratch: usize,
): i32 {
  const diagonal = scratch;
  const couplings = at(scratch, stride);
  const w = at(scratch, 2 * stride);
  const lows = at(scratch, 3 * stride);
  const highs = at(scratch, 4 * stride);
  const shifts = at(scratch, 5 * stride);
  const above = at(scratch, 6 * stride);
  const pivots = at(scratch, 7 * stride);
  const vectors = at(pivots, stride * stride);
  tridiagonalize(matrix, size, stride, diagonal, couplings, w);
  set4(shifts, 0, f32x4.splat(least));
  factor(diagonal, couplings, size, shifts, 4, pivots, above);
  const count = load<i32>(above);
  const lanes = (count + 7) & ~7;
  if (count === 0) return 0;

  for (let lane = 0; lane < lanes; lane += 4) {
    set4(lows, lane, f32x4.splat(least));
    set4(highs, lane, f32x4.splat(1.001));
  }
  for (let step = 0; step <= BISECTIONS; step++) {
    for (let lane = 0; lane < lanes; lane++) set(shifts, lane, sqrt(get(lows, lane) * get(highs, lane)));
    factor(diagonal, couplings, size, shifts, lanes, pivots, above);
    for (let lane = 0; lane < lanes; lane++) {
      set(select(lows, highs, load<i32>(at(above, lane)) > lane), lane, get(shifts, lane));
    }
  }

  for (let index = 0; index < size * lanes; index += 4) {
    set4(pivots, index, f32x4.div(f32x4.splat(1), get4(pivots, index)));
    set4(vectors, index, get4(starts, index));
  }
  for (let step = 0; step < 3; step++) {
    solve(couplings, size, shifts, lanes, pivots, vectors);
    separate(size, shifts, count, lanes, vectors);
  }
  reflect(matrix, size, stride, lanes, vectors);

  for (let lane = 0; lane < count; lane++) {
    const vector = at(result, lane * stride);
    for (let index = 0; index < stride; index++) {
      set(vector, index, index < size ? get(vectors, index * lanes + lane) : 0);
    }
    normalize(vector, stride, 0);
    for (let earlier = result; earlier < vector; earlier = at(earlier, stride)) {
      addScaled(vector, earlier, -dot(vector, earlier, stride), stride);
    }
    normalize(vector, stride, 1e-8);
  }
  return count;
}
