// The steps of a K-SVD sweep. `places` lists the places in the codes that use one atom, in any of its poses.
import { getIndex } from "./_codes.ts";
import { addScaled, at, clear, dot, get, set } from "./_simd.ts";

/** residual ← residual − codes·dictionary, with the squared length of each row in `errors`. */
export function subtractCodes(
  residual: usize,
  errors: usize,
  indices: usize,
  weights: usize,
  dictionary: usize,
  count: i32,
  sparsity: i32,
  length: i32,
): void {
  for (let signal = 0; signal < count; signal++) {
    const row = at(residual, signal * length);
    for (let place = signal * sparsity; place < (signal + 1) * sparsity; place++) {
      const atom = getIndex(indices, place);
      if (atom < 0) break;
      addScaled(row, at(dictionary, atom * length), -get(weights, place), length);
    }
    set(errors, signal, dot(row, row, length));
  }
}

/** For each pose, Σ weight·residual over its users. Returns Σ weight². */
export function pullOfResiduals(
  pulls: usize,
  places: usize,
  users: i32,
  residual: usize,
  indices: usize,
  weights: usize,
  sparsity: i32,
  length: i32,
  poses: i32,
): f64 {
  let mass: f64 = 0;
  clear(pulls, poses * length);
  for (let user = 0; user < users; user++) {
    const place = getIndex(places, user), weight = get(weights, place), pose = getIndex(indices, place) % poses;
    addScaled(at(pulls, pose * length), at(residual, place / sparsity * length), weight, length);
    mass += weight * weight;
  }
  return mass;
}

/** Puts the poses `after` in the place of `before`, with the best weights, and keeps the residual true. */
export function exchangeAtom(
  before: usize,
  after: usize,
  shrinkage: f32,
  places: usize,
  users: i32,
  residual: usize,
  indices: usize,
  weights: usize,
  sparsity: i32,
  length: i32,
  poses: i32,
): void {
  for (let user = 0; user < users; user++) {
    const place = getIndex(places, user), start = getIndex(indices, place) % poses * length;
    const row = at(residual, place / sparsity * length);
    addScaled(row, at(before, start), get(weights, place), length);
    const weight = shrinkage * dot(row, at(after, start), length);
    addScaled(row, at(after, start), -weight, length);
    set(weights, place, weight);
  }
}
