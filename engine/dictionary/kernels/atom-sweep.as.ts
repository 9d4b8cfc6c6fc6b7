// The residual and the weights change in place.
import { addScaled, at, clear, copyRun, dot, get, set } from "../../backend/simd.as.ts";
import { getIndex } from "../../ops/code-places.as.ts";
import { addUnposed, writePoses } from "./posing.as.ts";

export function sweepAtoms(
  residual: usize,
  weights: usize,
  users: usize,
  dictionary: usize,
  mixes: usize,
  swept: usize,
  work: usize,
  length: i32,
  sparsity: i32,
  atoms: i32,
  poses: i32,
  steps: i32,
  shrinkage: f32,
  settled: f32,
): void {
  const pulls = work;
  const before = at(pulls, poses * length);
  const next = at(before, poses * length);
  copyRun(swept, dictionary, atoms * length);
  for (let first = 0; first < atoms; first += poses) {
    const atom = at(swept, first * length);
    const starts = at(users, first);
    let moved: f32 = 1;
    for (let step = 0; step < steps && moved > settled; step++) {
      let mass: f64 = 0;
      clear(pulls, poses * length);
      for (let pose = 0; pose < poses; pose++) {
        for (let user = getIndex(starts, pose), end = getIndex(starts, pose + 1); user < end; user++) {
          const place = getIndex(users, user);
          const weight = get(weights, place);
          addScaled(at(pulls, pose * length), at(residual, place / sparsity * length), weight, length);
          mass += weight * weight;
        }
      }
      if (mass as f32 === 0) break;

      copyRun(next, atom, length);
      for (let pose = 0; pose < poses; pose++) {
        addUnposed(next, at(pulls, pose * length), (1 / mass) as f32, mixes, pose, length);
      }
      const norm = sqrt<f32>(dot(next, next, length));
      if (!(norm > 0 && norm < Infinity)) break;
      copyRun(before, atom, poses * length);
      writePoses(atom, next, 1 / norm, mixes, poses, length);
      copyRun(next, atom, length);
      addScaled(next, before, -1, length);
      moved = dot(next, next, length);

      for (let pose = 0; pose < poses; pose++) {
        const old = at(before, pose * length);
        const posed = at(atom, pose * length);
        for (let user = getIndex(starts, pose), end = getIndex(starts, pose + 1); user < end; user++) {
          const place = getIndex(users, user);
          const row = at(residual, place / sparsity * length);
          addScaled(row, old, get(weights, place), length);
          const weight = shrinkage * dot(row, posed, length);
          addScaled(row, posed, -weight, length);
          set(weights, place, weight);
        }
      }
    }
  }
}
