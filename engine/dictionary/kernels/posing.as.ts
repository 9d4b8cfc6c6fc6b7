// Poses mix the coordinates in twos: see ../poses.ts.
import { at, get, set } from "../../backend/simd.as.ts";

export function partnerOf(mixes: usize, index: i32): i32 {
  return get(mixes, 3 * index + 2) as i32;
}

/** Writes every pose of `atom` times `factor`, one after another. */
export function writePoses(posed: usize, atom: usize, factor: f32, mixes: usize, poses: i32, length: i32): void {
  for (let pose = 0; pose < poses; pose++) {
    for (let index = 0; index < length; index++) {
      const mix = at(mixes, 3 * (pose * length + index));
      const mixed = get(mix, 0) * get(atom, index) + get(mix, 1) * get(atom, partnerOf(mixes, index));
      set(posed, pose * length + index, factor * mixed);
    }
  }
}

/** The adjoint, for one pose: target ← target + factor·(`posed`, turned back). */
export function addUnposed(target: usize, posed: usize, factor: f32, mixes: usize, pose: i32, length: i32): void {
  const own = at(mixes, 3 * pose * length);
  for (let index = 0; index < length; index++) {
    const partner = partnerOf(mixes, index);
    const mixed = get(own, 3 * index) * get(posed, index) + get(own, 3 * partner + 1) * get(posed, partner);
    set(target, index, get(target, index) + factor * mixed);
  }
}
