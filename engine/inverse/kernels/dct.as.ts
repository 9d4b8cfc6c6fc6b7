// The cosine transform X[k] = Σ x[i]·cos(π(2i + 1)k/2n) down the columns of n rows, each `run` values long, and its
// transpose. Lee's recursion ("A new algorithm to compute the discrete cosine transform", 1984) halves n down to 8.
// `table` holds cos(πk/16) at k below 8, and 1/(2·cos(π(2i + 1)/2n)) at n/2 + i. `from` is overwritten.
import { at, copyRun, get, get4, multiplyAdd, set4 } from "../../backend/simd.as.ts";

/** cos(πk/16). As literals they would be built anew in every turn of a loop. */
function cosine(table: usize, k: i32): v128 {
  return v128.load32_splat(at(table, k));
}

function plus(a: v128, weightOfA: v128, b: v128, weightOfB: v128): v128 {
  return multiplyAdd(a, weightOfA, f32x4.mul(b, weightOfB));
}

function minus(a: v128, weightOfA: v128, b: v128, weightOfB: v128): v128 {
  return f32x4.sub(f32x4.mul(a, weightOfA), f32x4.mul(b, weightOfB));
}

function eightForward(from: usize, to: usize, run: i32, table: usize): void {
  const c1 = cosine(table, 1);
  const c2 = cosine(table, 2);
  const c3 = cosine(table, 3);
  const c4 = cosine(table, 4);
  const c5 = cosine(table, 5);
  const c6 = cosine(table, 6);
  const c7 = cosine(table, 7);
  for (let x = 0; x < run; x += 4) {
    const x0 = get4(from, x);
    const x1 = get4(from, x + run);
    const x2 = get4(from, x + 2 * run);
    const x3 = get4(from, x + 3 * run);
    const x4 = get4(from, x + 4 * run);
    const x5 = get4(from, x + 5 * run);
    const x6 = get4(from, x + 6 * run);
    const x7 = get4(from, x + 7 * run);
    const s0 = f32x4.add(x0, x7);
    const s1 = f32x4.add(x1, x6);
    const s2 = f32x4.add(x2, x5);
    const s3 = f32x4.add(x3, x4);
    const d0 = f32x4.sub(x0, x7);
    const d1 = f32x4.sub(x1, x6);
    const d2 = f32x4.sub(x2, x5);
    const d3 = f32x4.sub(x3, x4);
    const outer = f32x4.add(s0, s3);
    const inner = f32x4.add(s1, s2);
    const wide = f32x4.sub(s0, s3);
    const narrow = f32x4.sub(s1, s2);
    set4(to, x, f32x4.add(outer, inner));
    set4(to, x + 4 * run, f32x4.mul(f32x4.sub(outer, inner), c4));
    set4(to, x + 2 * run, plus(wide, c2, narrow, c6));
    set4(to, x + 6 * run, minus(wide, c6, narrow, c2));
    set4(to, x + run, f32x4.add(plus(d0, c1, d1, c3), plus(d2, c5, d3, c7)));
    set4(to, x + 3 * run, f32x4.sub(minus(d0, c3, d1, c7), plus(d2, c1, d3, c5)));
    set4(to, x + 5 * run, f32x4.add(minus(d0, c5, d1, c1), plus(d2, c7, d3, c3)));
    set4(to, x + 7 * run, f32x4.add(minus(d0, c7, d1, c5), minus(d2, c3, d3, c1)));
  }
}

function butterfly(to: usize, upper: i32, lower: i32, even: v128, odd: v128): void {
  set4(to, upper, f32x4.add(even, odd));
  set4(to, lower, f32x4.sub(even, odd));
}

function eightBackward(from: usize, to: usize, run: i32, table: usize): void {
  const c1 = cosine(table, 1);
  const c2 = cosine(table, 2);
  const c3 = cosine(table, 3);
  const c4 = cosine(table, 4);
  const c5 = cosine(table, 5);
  const c6 = cosine(table, 6);
  const c7 = cosine(table, 7);
  for (let x = 0; x < run; x += 4) {
    const x0 = get4(from, x);
    const x1 = get4(from, x + run);
    const x2 = get4(from, x + 2 * run);
    const x3 = get4(from, x + 3 * run);
    const x4 = f32x4.mul(get4(from, x + 4 * run), c4);
    const x5 = get4(from, x + 5 * run);
    const x6 = get4(from, x + 6 * run);
    const x7 = get4(from, x + 7 * run);
    const outer = f32x4.add(x0, x4);
    const inner = f32x4.sub(x0, x4);
    const wide = plus(x2, c2, x6, c6);
    const narrow = minus(x2, c6, x6, c2);
    const d0 = f32x4.add(plus(x1, c1, x3, c3), plus(x5, c5, x7, c7));
    const d1 = f32x4.sub(minus(x1, c3, x3, c7), plus(x5, c1, x7, c5));
    const d2 = f32x4.add(minus(x1, c5, x3, c1), plus(x5, c7, x7, c3));
    const d3 = f32x4.add(minus(x1, c7, x3, c5), minus(x5, c3, x7, c1));
    butterfly(to, x, x + 7 * run, f32x4.add(outer, wide), d0);
    butterfly(to, x + run, x + 6 * run, f32x4.add(inner, narrow), d1);
    butterfly(to, x + 2 * run, x + 5 * run, f32x4.sub(inner, narrow), d2);
    butterfly(to, x + 3 * run, x + 4 * run, f32x4.sub(outer, wide), d3);
  }
}

export function cosinesDown(from: usize, to: usize, rows: i32, run: i32, table: usize): void {
  if (rows === 8) return eightForward(from, to, run, table);
  const half = rows >> 1;
  const lower = half * run;
  for (let row = 0; row < half; row++) {
    const near = at(from, row * run);
    const far = at(from, (rows - 1 - row) * run);
    const sums = at(to, row * run);
    const secant = f32x4.splat(get(table, half + row));
    for (let x = 0; x < run; x += 4) {
      const first = get4(near, x);
      const second = get4(far, x);
      set4(sums, x, f32x4.add(first, second));
      set4(sums, lower + x, f32x4.mul(f32x4.sub(first, second), secant));
    }
  }
  cosinesDown(to, from, half, run, table);
  cosinesDown(at(to, lower), at(from, lower), half, run, table);
  for (let row = 0; row < half - 1; row++) {
    const source = at(from, row * run);
    const pair = at(to, 2 * row * run);
    for (let x = 0; x < run; x += 4) {
      set4(pair, x, get4(source, x));
      set4(pair, run + x, f32x4.add(get4(source, lower + x), get4(source, lower + run + x)));
    }
  }
  copyRun(at(to, (rows - 2) * run), at(from, lower - run), run);
  copyRun(at(to, (rows - 1) * run), at(from, 2 * lower - run), run);
}

export function transposedCosinesDown(from: usize, to: usize, rows: i32, run: i32, table: usize): void {
  if (rows === 8) return eightBackward(from, to, run, table);
  const half = rows >> 1;
  const lower = half * run;
  copyRun(to, from, run);
  copyRun(at(to, lower), at(from, run), run);
  for (let row = 1; row < half; row++) {
    const pair = at(from, 2 * row * run);
    const target = at(to, row * run);
    for (let x = 0; x < run; x += 4) {
      set4(target, x, get4(pair, x));
      set4(target, lower + x, f32x4.add(get4(pair, x + run), get4(pair, x - run)));
    }
  }
  transposedCosinesDown(to, from, half, run, table);
  transposedCosinesDown(at(to, lower), at(from, lower), half, run, table);
  for (let row = 0; row < half; row++) {
    const source = at(from, row * run);
    const near = row * run;
    const far = (rows - 1 - row) * run;
    const secant = f32x4.splat(get(table, half + row));
    for (let x = 0; x < run; x += 4) {
      butterfly(to, near + x, far + x, get4(source, x), f32x4.mul(get4(source, lower + x), secant));
    }
  }
}
