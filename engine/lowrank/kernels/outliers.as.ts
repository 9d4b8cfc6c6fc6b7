import { at, get, get4, multiplyAdd, set, set4, sumLanes } from "../../backend/simd.as.ts";

/** bases^exponent to four digits, for bases of at least 1 and an exponent from -1 to 0. */
function power4(bases: v128, exponent: v128): v128 {
  const one = f32x4.splat(1);
  const mantissa = v128.or(v128.and(bases, i32x4.splat(0x007fffff)), one);
  // log₂ m = (2 / ln 2) · atanh((m − 1) / (m + 1))
  const ratio = f32x4.div(f32x4.sub(mantissa, one), f32x4.add(mantissa, one));
  const squared = f32x4.mul(ratio, ratio);
  let series = multiplyAdd(squared, f32x4.splat(0.64), f32x4.splat(0.9618));
  series = multiplyAdd(squared, series, f32x4.splat(2.88539));
  const doublings = f32x4.convert_i32x4_s(i32x4.sub(i32x4.shr_u(bases, 23), i32x4.splat(127)));
  const logarithm = f32x4.pmax(f32x4.mul(multiplyAdd(ratio, series, doublings), exponent), f32x4.splat(-60));
  // Adding 1.5·2²³ rounds to a whole number, which is then in the low bits.
  const magic = f32x4.splat(12582912);
  const rounded = f32x4.add(logarithm, magic);
  const rest = f32x4.sub(logarithm, f32x4.sub(rounded, magic));
  let power = multiplyAdd(rest, f32x4.splat(0.009618), f32x4.splat(0.055504));
  power = multiplyAdd(rest, multiplyAdd(rest, power, f32x4.splat(0.240227)), f32x4.splat(0.693147));
  return i32x4.add(multiplyAdd(rest, power, one), i32x4.shl(rounded, 23));
}

export function clipOutliers(
  observed: usize,
  fit: usize,
  previous: usize,
  inliers: usize,
  control: usize,
  nextTarget: usize,
  nextInliers: usize,
  squares: usize,
  length: i32,
  threshold: f32,
  sharpness: f32,
  exponent: f32,
): void {
  const thresholds = f32x4.splat(get(control, 0) * threshold);
  const sharpnesses = f32x4.splat(sharpness);
  const exponents = f32x4.splat(exponent);
  const decays = f32x4.splat(get(control, 1));
  const one = f32x4.splat(1);
  const gap = f32x4.splat(1e38);
  let sums = f32x4.splat(0);
  // The last vector may reach past the arrays' end. Its spare lanes are neither counted nor stored.
  for (let index = 0; index < length; index += 4) {
    const value = get4(observed, index);
    const low = get4(fit, index);
    const inlier = get4(inliers, index);
    const dual = f32x4.mul(f32x4.sub(get4(previous, index), low), decays);
    const isPresent = f32x4.lt(value, gap);
    let limit = v128.and(thresholds, isPresent);
    if (exponent !== 0) {
      const outlier = v128.and(f32x4.abs(f32x4.sub(value, inlier)), isPresent);
      limit = f32x4.mul(limit, power4(multiplyAdd(outlier, sharpnesses, one), exponents));
    }
    const residual = f32x4.add(f32x4.sub(value, low), dual);
    const clipped = f32x4.add(low, f32x4.pmin(f32x4.pmax(residual, f32x4.neg(limit)), limit));
    const kept = v128.bitselect(value, f32x4.sub(clipped, dual), f32x4.le(f32x4.abs(residual), limit));
    let miss = f32x4.sub(inlier, low);
    if (index + 4 <= length) {
      set4(nextTarget, index, clipped);
      set4(nextInliers, index, kept);
    } else {
      storeLanes(at(nextTarget, index), clipped, length - index);
      storeLanes(at(nextInliers, index), kept, length - index);
      miss = v128.and(miss, i32x4.lt_s(i32x4(0, 1, 2, 3), i32x4.splat(length - index)));
    }
    sums = multiplyAdd(miss, miss, sums);
    if ((index & 252) === 252 || index + 4 >= length) {
      set(squares, index >> 8, sumLanes(sums));
      sums = f32x4.splat(0);
    }
  }
}

function storeLanes(target: usize, values: v128, count: i32): void {
  v128.store32_lane(target, values, 0);
  if (count > 1) v128.store32_lane(at(target, 1), values, 1);
  if (count > 2) v128.store32_lane(at(target, 2), values, 2);
}
