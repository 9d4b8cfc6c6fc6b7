import { addScaled, at, clear, copyRun, get, get4, multiplyAdd, set, set4 } from "../backend/simd.as.ts";
import { closeRow, removeRow, solveLower, solveUpper } from "./cholesky.as.ts";
import { clearPlaces, getIndex, removePlace, setIndex, strongest } from "./code-places.as.ts";

/** A correlation that closes in on the level more slowly than this runs parallel to it. */
const LEAST_RATE: f32 = 1e-5;
const CLOSED = -1;

/** slopes ← Σ direction[place]·gram[indices[place]], four rows a pass. */
function combineRows(slopes: usize, gram: usize, atoms: i32, indices: usize, direction: usize, count: i32): void {
  clear(slopes, atoms);
  let place = 0;
  for (; place + 4 <= count; place += 4) {
    const a = at(gram, getIndex(indices, place) * atoms);
    const b = at(gram, getIndex(indices, place + 1) * atoms);
    const c = at(gram, getIndex(indices, place + 2) * atoms);
    const d = at(gram, getIndex(indices, place + 3) * atoms);
    const timesA = f32x4.splat(get(direction, place));
    const timesB = f32x4.splat(get(direction, place + 1));
    const timesC = f32x4.splat(get(direction, place + 2));
    const timesD = f32x4.splat(get(direction, place + 3));
    for (let atom = 0; atom < atoms; atom += 4) {
      const half = multiplyAdd(get4(b, atom), timesB, multiplyAdd(get4(a, atom), timesA, get4(slopes, atom)));
      set4(slopes, atom, multiplyAdd(get4(d, atom), timesD, multiplyAdd(get4(c, atom), timesC, half)));
    }
  }
  for (; place < count; place++) {
    addScaled(slopes, at(gram, getIndex(indices, place) * atoms), get(direction, place), atoms);
  }
}

/** For each open atom, the inverse of the step at which its correlation meets ±level; 0 for the others. */
function findUrgencies(
  urgencies: usize,
  correlations: usize,
  slopes: usize,
  closed: usize,
  atoms: i32,
  level: f32,
): void {
  const levels = f32x4.splat(level);
  const one = f32x4.splat(1);
  const leastGap = f32x4.splat(1e-9 * level);
  const leastRate = f32x4.splat(LEAST_RATE);
  for (let atom = 0; atom < atoms; atom += 4) {
    const correlation = get4(correlations, atom);
    const slope = get4(slopes, atom);
    const up = f32x4.sub(one, slope);
    const down = f32x4.add(one, slope);
    const above = f32x4.div(
      v128.and(up, f32x4.gt(up, leastRate)),
      f32x4.pmax(f32x4.sub(levels, correlation), leastGap),
    );
    const below = f32x4.div(
      v128.and(down, f32x4.gt(down, leastRate)),
      f32x4.pmax(f32x4.add(levels, correlation), leastGap),
    );
    set4(urgencies, atom, v128.andnot(f32x4.pmax(above, below), get4(closed, atom)));
  }
}

export function lassoHomotopy(
  products: usize,
  gram: usize,
  indices: usize,
  weights: usize,
  workspace: usize,
  count: i32,
  atoms: i32,
  sparsity: i32,
  lambda: f32,
  mostSteps: i32,
): void {
  const correlations = workspace;
  const slopes = at(correlations, atoms);
  const closed = at(slopes, atoms);
  const urgencies = at(closed, atoms);
  const peaks = at(urgencies, atoms);
  const factor = at(peaks, atoms);
  const signs = at(factor, sparsity * sparsity);
  const direction = at(signs, sparsity);
  for (let signal = 0; signal < count; signal++) {
    const ownIndices = at(indices, signal * sparsity);
    const ownWeights = at(weights, signal * sparsity);
    copyRun(correlations, at(products, signal * atoms), atoms);
    clear(closed, atoms);
    let entering = strongest(correlations, atoms, peaks);
    let level = abs(get(correlations, entering));
    let active = 0;
    for (let step = 0; step < mostSteps && level > lambda; step++) {
      if (entering >= 0) {
        if (active === sparsity) break;
        const line = at(factor, active * sparsity);
        const gramRow = at(gram, entering * atoms);
        for (let place = 0; place < active; place++) set(line, place, get(gramRow, getIndex(ownIndices, place)));
        solveLower(factor, sparsity, active, line);
        setIndex(closed, entering, CLOSED);
        if (closeRow(line, active, get(gramRow, entering))) {
          set(signs, active, copysign<f32>(1, get(correlations, entering)));
          set(ownWeights, active, 0);
          setIndex(ownIndices, active++, entering);
        }
      }
      copyRun(direction, signs, active);
      solveLower(factor, sparsity, active, direction);
      solveUpper(factor, sparsity, active, direction);
      combineRows(slopes, gram, atoms, ownIndices, direction, active);

      findUrgencies(urgencies, correlations, slopes, closed, atoms, level);
      entering = strongest(urgencies, atoms, peaks);
      let distance = level - lambda;
      let leaving = -1;
      if (get(urgencies, entering) * distance > 1) distance = 1 / get(urgencies, entering);
      else entering = -1;
      for (let place = 0; place < active; place++) {
        const toZero = -get(ownWeights, place) / get(direction, place);
        if (get(direction, place) * get(signs, place) >= 0 || toZero >= distance) continue;
        distance = max<f32>(toZero, 0);
        leaving = place;
      }
      addScaled(ownWeights, direction, distance, active);
      if (entering < 0 && leaving < 0) break;
      addScaled(correlations, slopes, -distance, atoms);
      level -= distance;
      if (leaving < 0) continue;

      entering = -1;
      removeRow(factor, sparsity, active, leaving);
      removePlace(ownIndices, active, leaving);
      removePlace(ownWeights, active, leaving);
      removePlace(signs, active--, leaving);
      // Atoms that were passed over as dependent may no longer be.
      clear(closed, atoms);
      for (let place = 0; place < active; place++) setIndex(closed, getIndex(ownIndices, place), CLOSED);
    }
    clearPlaces(ownIndices, ownWeights, active, sparsity);
  }
}
