import { addScaled, at, clear, copyRun, dot, get, get4, set, set4 } from "../../backend/simd.as.ts";
import { getIndex } from "../../ops/code-places.as.ts";

export function centrePatches(
  patches: usize,
  masks: usize,
  centred: usize,
  count: i32,
  length: i32,
  channels: i32,
): void {
  const pixels = dot(masks, masks, length);
  clear(centred, count * length);
  for (let patch = 0; patch < count; patch++) {
    const from = at(patches, patch * length);
    const to = at(centred, patch * length);
    for (let channel = 0; channel < channels; channel++) {
      const mask = at(masks, channel * length);
      const means = f32x4.splat(dot(from, mask, length) / pixels);
      let index = 0;
      for (; index + 4 <= length; index += 4) {
        const inside = f32x4.mul(get4(mask, index), f32x4.sub(get4(from, index), means));
        set4(to, index, f32x4.add(get4(to, index), inside));
      }
      for (; index < length; index++) {
        set(to, index, get(to, index) + get(mask, index) * (get(from, index) - f32x4.extract_lane(means, 0)));
      }
    }
  }
}

export function patchNoise(
  patches: usize,
  indices: usize,
  weights: usize,
  dictionary: usize,
  noise: usize,
  votes: usize,
  count: i32,
  sparsity: i32,
  length: i32,
  tolerance: f32,
  residual: usize,
): void {
  clear(noise, count * length);
  for (let patch = 0; patch < count; patch++) {
    copyRun(residual, at(patches, patch * length), length);
    let used = 0;
    for (; used < sparsity; used++) {
      const atom = getIndex(indices, patch * sparsity + used);
      if (atom < 0) break;
      addScaled(residual, at(dictionary, atom * length), -get(weights, patch * sparsity + used), length);
    }
    const vote: f32 = 1 / f32(used + 1);
    const share = tolerance / max(dot(residual, residual, length), tolerance);
    set(votes, patch, vote);
    addScaled(at(noise, patch * length), residual, vote * share, length);
  }
}
