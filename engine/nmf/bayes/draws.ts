/** Exact draws from the conditional distributions of the Gibbs sampler. */
import type { Random } from "../../linalg/random.ts";

/**
 * From the density ∝ exp(slope·x − ½·curvature·x²) on [0, upper]: a truncated normal, or with no curvature a truncated
 * exponential. Each branch accepts at least a third of its proposals, however far away the mode lies.
 */
export function drawBounded(random: Random, slope: number, curvature: number, upper: number): number {
  const mirrored = curvature * upper - slope;
  return mirrored < slope
    ? upper - drawLeaning(random, mirrored, curvature, upper)
    : drawLeaning(random, slope, curvature, upper);
}

/** For a mode below the middle of the interval. */
function drawLeaning(random: Random, slope: number, curvature: number, upper: number): number {
  if (slope > 0) {
    const mode = slope / curvature, isNarrow = curvature * upper * upper > 4, deviation = 1 / Math.sqrt(curvature);
    while (true) {
      const value = isNarrow ? mode + deviation * random.normal() : upper * random.uniform();
      if (isNarrow ? value >= 0 && value <= upper : accepts(random, curvature * (value - mode) ** 2 / 2)) return value;
    }
  }
  // Robert's exponential proposal for a normal's tail ("Simulation of truncated normal variables", 1995).
  const rate = (Math.sqrt(slope * slope + 4 * curvature) - slope) / 2;
  if (Number.isNaN(rate)) throw new Error("The Gibbs sampler diverged.");
  if (rate * upper < 1e-9) return upper * random.uniform();
  const mass = rate * upper > 36 ? 1 : -Math.expm1(-rate * upper);
  while (true) {
    const value = -Math.log1p(-mass * random.uniform()) / rate;
    if (accepts(random, curvature * (value - 1 / rate) ** 2 / 2)) return value;
  }
}

/** True with probability exp(−cost), mostly without computing it. */
function accepts(random: Random, cost: number): boolean {
  const chance = random.uniform();
  return chance < 1 - cost || chance < Math.exp(-cost);
}

/** For a shape of at least 1 (Marsaglia and Tsang, "A simple method for generating gamma variables", 2000). */
export function drawGamma(random: Random, shape: number, rate: number): number {
  const centre = shape - 1 / 3, spread = 1 / Math.sqrt(9 * centre);
  while (true) {
    const normal = random.normal(), cube = (1 + spread * normal) ** 3;
    if (cube <= 0) continue;
    if (accepts(random, centre * (cube - 1 - Math.log(cube)) - normal * normal / 2)) return centre * cube / rate;
  }
}
