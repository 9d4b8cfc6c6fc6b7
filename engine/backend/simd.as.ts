// Helpers for the kernels. Arrays are byte offsets into the heap, and indices count 32-bit values.

export function at(array: usize, index: i32): usize {
  return array + ((index as usize) << 2);
}

export function get(array: usize, index: i32): f32 {
  return load<f32>(at(array, index));
}

export function set(array: usize, index: i32, value: f32): void {
  store<f32>(at(array, index), value);
}

export function get4(array: usize, index: i32): v128 {
  return v128.load(at(array, index));
}

export function set4(array: usize, index: i32, value: v128): void {
  v128.store(at(array, index), value);
}

/** a·b + c, in one instruction where the runtime has relaxed SIMD. */
export function multiplyAdd(a: v128, b: v128, c: v128): v128 {
  if (ASC_FEATURE_RELAXED_SIMD) return f32x4.relaxed_madd(a, b, c);
  return f32x4.add(f32x4.mul(a, b), c);
}

export function sumLanes(lanes: v128): f32 {
  return (f32x4.extract_lane(lanes, 0) + f32x4.extract_lane(lanes, 1)) +
    (f32x4.extract_lane(lanes, 2) + f32x4.extract_lane(lanes, 3));
}

/** Moves each value toward zero by its threshold. */
export function soft4(values: v128, thresholds: v128): v128 {
  return f32x4.sub(values, f32x4.pmin(f32x4.pmax(values, f32x4.neg(thresholds)), thresholds));
}

export function dot(left: usize, right: usize, length: i32): f32 {
  let even = f32x4.splat(0);
  let odd = f32x4.splat(0);
  let index = 0;
  for (; index + 8 <= length; index += 8) {
    even = multiplyAdd(get4(left, index), get4(right, index), even);
    odd = multiplyAdd(get4(left, index + 4), get4(right, index + 4), odd);
  }
  let sum = sumLanes(f32x4.add(even, odd));
  for (; index < length; index++) sum += get(left, index) * get(right, index);
  return sum;
}

/** target ← target + factor·source */
export function addScaled(target: usize, source: usize, factor: f32, length: i32): void {
  const factors = f32x4.splat(factor);
  let index = 0;
  for (; index + 4 <= length; index += 4) {
    set4(target, index, multiplyAdd(get4(source, index), factors, get4(target, index)));
  }
  for (; index < length; index++) set(target, index, get(target, index) + factor * get(source, index));
}

/** For short runs, where `memory.copy` spends its time in the call. */
export function copyRun(target: usize, source: usize, length: i32): void {
  let index = 0;
  for (; index + 4 <= length; index += 4) set4(target, index, get4(source, index));
  for (; index < length; index++) set(target, index, get(source, index));
}

export function clear(array: usize, length: i32): void {
  memory.fill(array, 0, (length as usize) << 2);
}
