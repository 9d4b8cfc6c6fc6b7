import { at, get, get4, multiplyAdd, set, set4 } from "../../backend/simd.as.ts";

export function nearestCenter(
  pointNorms: usize,
  products: usize,
  norms: usize,
  nearest: usize,
  distances: usize,
  count: i32,
  centers: i32,
): void {
  for (let row = 0; row < count; row++) {
    const from = at(products, row * centers);
    let best = 0;
    let least = f32.MAX_VALUE;
    for (let center = 0; center < centers; center++) {
      const distance = get(norms, center) - 2 * get(from, center);
      if (distance < least) {
        least = distance;
        best = center;
      }
    }
    store<i32>(at(nearest, row), best);
    set(distances, row, max(least + get(pointNorms, row), 0));
  }
}

/** 2ˣ for x ≤ 0: a whole power of two, times the Taylor series of the rest. */
function powerOfTwo(exponents: v128): v128 {
  const bounded = f32x4.pmax(exponents, f32x4.splat(-60));
  const whole = f32x4.nearest(bounded);
  const rest = f32x4.mul(f32x4.sub(bounded, whole), f32x4.splat(Mathf.LN2));
  let series = f32x4.splat(1.0 / 720);
  series = multiplyAdd(series, rest, f32x4.splat(1.0 / 120));
  series = multiplyAdd(series, rest, f32x4.splat(1.0 / 24));
  series = multiplyAdd(series, rest, f32x4.splat(1.0 / 6));
  series = multiplyAdd(series, rest, f32x4.splat(0.5));
  series = multiplyAdd(series, rest, f32x4.splat(1));
  series = multiplyAdd(series, rest, f32x4.splat(1));
  return i32x4.add(series, i32x4.shl(i32x4.trunc_sat_f32x4_s(whole), 23));
}

function closenessOf(products: v128, norms: v128, gamma: f32): v128 {
  const squared = f32x4.pmax(multiplyAdd(products, f32x4.splat(-2), norms), f32x4.splat(0));
  if (gamma === 0) return f32x4.neg(f32x4.sqrt(squared));
  return powerOfTwo(f32x4.mul(squared, f32x4.splat(-gamma * Mathf.LOG2E)));
}

export function centerCloseness(
  pointNorms: usize,
  products: usize,
  norms: usize,
  offsets: usize,
  closeness: usize,
  count: i32,
  centers: i32,
  gamma: f32,
): void {
  for (let row = 0; row < count; row++) {
    const from = at(products, row * centers);
    const to = at(closeness, row * centers);
    const own = f32x4.splat(get(pointNorms, row));
    let center = 0;
    for (; center + 4 <= centers; center += 4) {
      const values = closenessOf(get4(from, center), f32x4.add(own, get4(norms, center)), gamma);
      set4(to, center, f32x4.sub(values, get4(offsets, center)));
    }
    for (; center < centers; center++) {
      const sum = f32x4.add(own, f32x4.splat(get(norms, center)));
      const values = closenessOf(f32x4.splat(get(from, center)), sum, gamma);
      set(to, center, f32x4.extract_lane(values, 0) - get(offsets, center));
    }
  }
}
