// The chosen atoms are orthogonalized as they come. Row k of `basis` holds every atom's product with the k-th
// orthonormal direction, so one pass over the atoms updates their correlations and finds the next one.
import { at, copyRun, dot, get, multiplyAdd, set } from "../backend/simd.as.ts";
import { closeRow, solveUpper } from "./cholesky.as.ts";
import { clearPlaces, locatePeak, peakOf, setIndex, strongest } from "./code-places.as.ts";

/** Below this share of the signal's energy, a squared correlation is rounding error. */
const NEGLIGIBLE: f32 = 1e-12;

/** Adds row `count` to the basis, takes `step` times it from the correlations, and returns the strongest atom. */
function deflate(
  correlations: usize,
  gramRow: usize,
  basis: usize,
  line: usize,
  count: i32,
  atoms: i32,
  step: f32,
  peaks: usize,
): i32 {
  const scale = f32x4.splat(-1 / get(line, count));
  const back = f32x4.splat(-step);
  const rowBytes = at(0, atoms);
  let peak = f32x4.splat(0);
  for (let first: usize = 0; first < rowBytes; first += 64) {
    const from = gramRow + first;
    const to = correlations + first;
    let a = f32x4.neg(v128.load(from));
    let b = f32x4.neg(v128.load(from, 16));
    let c = f32x4.neg(v128.load(from, 32));
    let d = f32x4.neg(v128.load(from, 48));
    let row = basis + first;
    for (let earlier = 0; earlier < count; earlier++, row += rowBytes) {
      const overlap = v128.load32_splat(at(line, earlier));
      a = multiplyAdd(v128.load(row), overlap, a);
      b = multiplyAdd(v128.load(row, 16), overlap, b);
      c = multiplyAdd(v128.load(row, 32), overlap, c);
      d = multiplyAdd(v128.load(row, 48), overlap, d);
    }
    v128.store(row, a = f32x4.mul(a, scale));
    v128.store(row, b = f32x4.mul(b, scale), 16);
    v128.store(row, c = f32x4.mul(c, scale), 32);
    v128.store(row, d = f32x4.mul(d, scale), 48);
    v128.store(to, a = multiplyAdd(a, back, v128.load(to)));
    v128.store(to, b = multiplyAdd(b, back, v128.load(to, 16)), 16);
    v128.store(to, c = multiplyAdd(c, back, v128.load(to, 32)), 32);
    v128.store(to, d = multiplyAdd(d, back, v128.load(to, 48)), 48);
    const local = peakOf(a, b, c, d);
    v128.store(peaks + (first >> 2), local);
    peak = i32x4.max_s(peak, local);
  }
  return locatePeak(correlations, peaks, peak);
}

export function matchingPursuit(
  signals: usize,
  products: usize,
  gram: usize,
  indices: usize,
  weights: usize,
  workspace: usize,
  count: i32,
  length: i32,
  atoms: i32,
  gramStride: i32,
  sparsity: i32,
  tolerance: f32,
  mu: f32,
): void {
  const correlations = workspace;
  const peaks = at(correlations, atoms);
  const basis = at(peaks, atoms);
  const factor = at(basis, sparsity * atoms);
  const steps = at(factor, sparsity * sparsity);
  for (let signal = 0; signal < count; signal++) {
    const ownIndices = at(indices, signal * sparsity);
    const ownWeights = at(weights, signal * sparsity);
    const energy = dot(at(signals, signal * length), at(signals, signal * length), length);
    let chosen = 0;
    if (energy > tolerance) {
      copyRun(correlations, at(products, signal * atoms), atoms);
      let atom = strongest(correlations, atoms, peaks);
      let objective = energy;
      while (get(correlations, atom) * get(correlations, atom) > NEGLIGIBLE * energy) {
        const line = at(factor, chosen * sparsity);
        const gramRow = at(gram, atom * gramStride);
        for (let earlier = 0; earlier < chosen; earlier++) set(line, earlier, get(basis, earlier * atoms + atom));
        if (!closeRow(line, chosen, get(gramRow, atom))) break;
        const step = get(correlations, atom) / get(line, chosen);
        set(steps, chosen, step);
        setIndex(ownIndices, chosen++, atom);
        objective -= step * step;
        if (chosen === sparsity) break;
        if (tolerance > 0) {
          let penalty: f32 = 0;
          if (mu > 0) {
            copyRun(ownWeights, steps, chosen);
            solveUpper(factor, sparsity, chosen, ownWeights);
            penalty = mu * dot(ownWeights, ownWeights, chosen);
          }
          if (objective - penalty <= tolerance) break;
        }
        atom = deflate(correlations, gramRow, basis, line, chosen - 1, atoms, step, peaks);
      }
      copyRun(ownWeights, steps, chosen);
      solveUpper(factor, sparsity, chosen, ownWeights);
    }
    clearPlaces(ownIndices, ownWeights, chosen, sparsity);
  }
}
