// The work is described in blocks.ts. A block is held as size × channels × size, so that one pass down its rows
// transforms every channel.
import { at, copyRun, get, get4, multiplyAdd, set4 } from "../../backend/simd.as.ts";
import { cosinesDown, transposedCosinesDown } from "./dct.as.ts";
import { transposeInFours } from "./transpose.as.ts";

function transposeChannels(from: usize, to: usize, size: i32, run: i32): void {
  for (let first = 0; first < run; first += size) {
    transposeInFours(at(from, first), run, at(to, first), run, size, size);
  }
}

/** In place. The transforms leave out the factors that make them orthonormal, so their squares enter here. */
function keepWeakParts(spectrum: usize, size: i32, run: i32, threshold: f32, gain: f32): void {
  const squared = f32x4.splat(threshold * threshold);
  const gains = f32x4.splat(gain * threshold * threshold);
  for (let y = 0; y < size; y++) {
    const row = at(spectrum, y * run);
    const norm = ((y > 0 ? 4 : 2) as f32) / ((size * size) as f32);
    for (let x = 0; x < size; x += 4) {
      let norms = f32x4.splat(norm);
      let energy = f32x4.splat(0);
      if (x === 0) norms = f32x4.replace_lane(norms, 0, y > 0 ? norm / 2 : 0);
      for (let i = x; i < run; i += size) energy = multiplyAdd(get4(row, i), get4(row, i), energy);
      const shares = f32x4.div(f32x4.mul(gains, norms), multiplyAdd(energy, norms, squared));
      for (let i = x; i < run; i += size) set4(row, i, f32x4.mul(shares, get4(row, i)));
    }
  }
}

function holesIn(holeCounts: usize, width: i32, left: i32, top: i32, size: i32): i32 {
  const upper = at(holeCounts, top * (width + 1) + left);
  const lower = at(upper, size * (width + 1));
  return load<i32>(at(lower, size)) - load<i32>(lower) - load<i32>(at(upper, size)) + load<i32>(upper);
}

export function sparsifyBlocks(
  planes: usize,
  missing: usize,
  holeCounts: usize,
  steps: usize,
  result: usize,
  block: usize,
  spare: usize,
  table: usize,
  channels: i32,
  height: i32,
  width: i32,
  stepCount: i32,
): void {
  const plane = height * width;
  memory.copy(result, planes, 4 * (channels * plane as usize));
  for (let step = steps; step < at(steps, 5 * stepCount); step = at(step, 5)) {
    const size = get(step, 0) as i32;
    const run = channels * size;
    for (let top = get(step, 2) as i32; top + size <= height; top += size) {
      for (let left = get(step, 1) as i32; left + size <= width; left += size) {
        if (holesIn(holeCounts, width, left, top, size) === 0) continue;
        const corner = at(result, top * width + left);
        for (let channel = 0; channel < channels; channel++) {
          for (let y = 0; y < size; y++) {
            copyRun(at(block, y * run + channel * size), at(corner, channel * plane + y * width), size);
          }
        }
        cosinesDown(block, spare, size, run, table);
        transposeChannels(spare, block, size, run);
        cosinesDown(block, spare, size, run, table);
        keepWeakParts(spare, size, run, get(step, 3), get(step, 4));
        transposedCosinesDown(spare, block, size, run, table);
        transposeChannels(block, spare, size, run);
        transposedCosinesDown(spare, block, size, run, table);
        for (let channel = 0; channel < channels; channel++) {
          for (let y = 0; y < size; y++) {
            const weak = at(block, y * run + channel * size);
            const pixels = at(corner, channel * plane + y * width);
            const lost = at(missing, (top + y) * width + left);
            for (let x = 0; x < size; x += 4) {
              set4(pixels, x, f32x4.sub(get4(pixels, x), f32x4.mul(get4(lost, x), get4(weak, x))));
            }
          }
        }
      }
    }
  }
}
