/**
 * A linear support vector machine: minimize ½‖w‖² + cost·Σᵢ max(0, 1 − yᵢ·wᵀxᵢ)², by coordinate descent on the dual.
 * Hsieh, Chang, Lin, Keerthi and Sundararajan, "A dual coordinate descent method for large-scale linear SVM", 2008.
 */
import type { Random } from "../linalg/random.ts";

/** The weights w while they are learnt, starting from zero. Every xᵢ ends in a constant 1, for the bias. */
export interface Machine {
  /** wᵀxᵢ */
  score(sample: number): number;
  /** xᵢᵀxᵢ */
  squaredNorm(sample: number): number;
  /** w ← w + step·xᵢ */
  add(sample: number, step: number): void;
}

const MAX_SWEEPS = 200;
const GRADIENT_TOLERANCE = 0.03;

/**
 * `signs` holds each sample's y, or 0 to leave it out, and `weights` a factor on its cost. Returns the coefficients c
 * of w = Σᵢ cᵢ·xᵢ.
 */
export function solveSvm(
  machine: Machine,
  signs: Int8Array,
  cost: number,
  random: Random,
  weights?: Float64Array,
): Float32Array {
  const order = random.permutation(signs.length).filter((sample) => signs[sample] !== 0);
  const duals = new Float64Array(signs.length), curvatures = new Float64Array(signs.length);
  let active = order.length, setAsideAbove = Infinity;

  for (let sweep = 0; sweep < MAX_SWEEPS; sweep++) {
    const isFullSweep = active === order.length;
    let worst = 0;
    for (let place = 0; place < active; place++) {
      const drawn = place + random.integer(active - place), sample = order[drawn];
      order[drawn] = order[place];
      order[place] = sample;
      const ridge = 1 / (2 * cost * (weights ? weights[sample] : 1));
      const gradient = signs[sample] * machine.score(sample) - 1 + ridge * duals[sample];
      if (duals[sample] === 0 && gradient >= 0) {
        if (gradient <= setAsideAbove) continue;
        order[place--] = order[--active];
        order[active] = sample;
        continue;
      }
      worst = Math.max(worst, Math.abs(gradient));
      curvatures[sample] ||= machine.squaredNorm(sample) + ridge;
      const step = Math.max(-gradient / curvatures[sample], -duals[sample]);
      duals[sample] += step;
      machine.add(sample, step * signs[sample]);
    }
    setAsideAbove = worst;
    if (worst > GRADIENT_TOLERANCE) continue;
    if (isFullSweep) break;
    active = order.length; // those set aside may have come back into the margin
  }
  return Float32Array.from(duals, (dual, sample) => dual * signs[sample]);
}
