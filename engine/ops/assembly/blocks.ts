// The layouts are described in ../blocks.ts. `size` is a multiple of four.
import { at, copyRun, get4, multiplyAdd, set4 } from "./_simd.ts";

export function gatherBlocks(
  planes: usize,
  slots: usize,
  blocks: usize,
  channels: i32,
  height: i32,
  width: i32,
  size: i32,
  left: i32,
  top: i32,
  count: i32,
): void {
  const across = (width - left) / size;
  for (let cell = 0; cell < (height - top) / size * across; cell++) {
    const slot = load<i32>(at(slots, cell)),
      corner = (top + cell / across * size) * width + left + cell % across * size;
    if (slot < 0) continue;
    for (let channel = 0; channel < channels; channel++) {
      for (let y = 0; y < size; y++) {
        const row = at(blocks, ((y * channels + channel) * count + slot) * size);
        copyRun(row, at(planes, corner + (channel * height + y) * width), size);
      }
    }
  }
}

export function subtractBlocks(
  planes: usize,
  slots: usize,
  blocks: usize,
  weights: usize,
  result: usize,
  channels: i32,
  height: i32,
  width: i32,
  size: i32,
  left: i32,
  top: i32,
  count: i32,
): void {
  memory.copy(result, planes, 4 * (channels * height * width as usize));
  const across = (width - left) / size;
  for (let cell = 0; cell < (height - top) / size * across; cell++) {
    const slot = load<i32>(at(slots, cell)),
      corner = (top + cell / across * size) * width + left + cell % across * size;
    if (slot < 0) continue;
    for (let channel = 0; channel < channels; channel++) {
      for (let y = 0; y < size; y++) {
        const from = at(blocks, ((y * channels + channel) * count + slot) * size);
        const to = at(result, corner + (channel * height + y) * width), shares = at(weights, corner + y * width);
        for (let x = 0; x < size; x += 4) {
          set4(to, x, f32x4.sub(get4(to, x), f32x4.mul(get4(shares, x), get4(from, x))));
        }
      }
    }
  }
}

export function weakParts(
  spectra: usize,
  weak: usize,
  channels: i32,
  size: i32,
  count: i32,
  threshold: f32,
  gain: f32,
): void {
  const run = count * size, squared = f32x4.splat(threshold * threshold);
  const gains = f32x4.splat(gain * threshold * threshold);
  for (let y = 0; y < size; y++) {
    const first = y * channels * run, end = first + channels * run;
    for (let x = 0; x < run; x += 4) {
      let energy = squared;
      for (let i = first + x; i < end; i += run) energy = multiplyAdd(get4(spectra, i), get4(spectra, i), energy);
      let shares = f32x4.div(gains, energy);
      if (y === 0 && x % size === 0) shares = f32x4.replace_lane(shares, 0, 0);
      for (let i = first + x; i < end; i += run) set4(weak, i, f32x4.mul(shares, get4(spectra, i)));
    }
  }
}
