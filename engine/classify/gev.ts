/** The generalized extreme value distribution, with density t^(ξ+1)·e^(−t) / σ for t = (1 + ξ(y − μ)/σ)^(−1/ξ). */
import { meanOf } from "../linalg/statistics.ts";

export interface Gev {
  location: number;
  scale: number;
  shape: number;
}

const MOST_QUANTILES = 1000;
/** Outside these, the mean is infinite or the likelihood is irregular. */
const SHAPES = { least: -0.45, most: 0.95 };
const EULER = 0.5772156649;

/** −log t, or NaN outside the support. */
function reduced({ location, scale, shape }: Gev, value: number): number {
  const standard = (value - location) / scale;
  if (Math.abs(shape) < 1e-9) return standard;
  return shape * standard > -1 ? Math.log1p(shape * standard) / shape : NaN;
}

/** The derivative of −log density: the thesis's A + B. It is 0 outside the support. */
export function surpriseSlope(gev: Gev, value: number): number {
  const exponent = reduced(gev, value);
  return (1 + gev.shape - Math.exp(-exponent)) * Math.exp(-gev.shape * exponent) / gev.scale || 0;
}

function surprise(gev: Gev, values: Float64Array): number {
  if (gev.shape < SHAPES.least || gev.shape > SHAPES.most) return Infinity;
  let sum = 0;
  for (const value of values) {
    const exponent = reduced(gev, value);
    sum += (1 + gev.shape) * exponent + Math.exp(-exponent);
  }
  return Number.isNaN(sum) ? Infinity : sum / values.length + Math.log(gev.scale);
}

/** Maximum likelihood, by a compass search from the Gumbel distribution of the same moments. Nothing for constant values. */
export function fitGev(values: Float32Array): Gev | undefined {
  const sorted = values.toSorted(), count = Math.min(values.length, MOST_QUANTILES);
  const quantiles = new Float64Array(count).map((_, rank) => sorted[Math.floor((rank + 0.5) * sorted.length / count)]);
  const mean = meanOf(quantiles);
  const deviation = Math.sqrt(quantiles.reduce((sum, value) => sum + (value - mean) ** 2, 0) / count);
  if (!(deviation > 1e-6 * Math.abs(mean))) return undefined;

  const gumbelScale = deviation * Math.sqrt(6) / Math.PI;
  let best: Gev = { location: mean - EULER * gumbelScale, scale: gumbelScale, shape: 0 };
  let least = surprise(best, quantiles);
  // With many equal values the likelihood has no maximum, so the rounds are counted.
  for (let step = 0.25, round = 0; step > 1e-4 && round < 80; round++) {
    const before = least;
    for (const move of [step, -step]) {
      for (const name of ["location", "scale", "shape"] as const) {
        const tried = { ...best, [name]: best[name] + move * (name === "shape" ? 1 : best.scale) };
        const found = surprise(tried, quantiles);
        if (found < least) [best, least] = [tried, found];
      }
    }
    if (least === before) step /= 2;
  }
  return best;
}
