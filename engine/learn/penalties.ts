/** The elastic-net penalty on a factor: l1·Σx + ½·l2·Σx². */
import type { Floats } from "../arrays.ts";

export interface Penalties {
  l1: number;
  l2: number;
}

/** The penalties on one factor, when the data is counted in `dataUnit` and the other factor in `otherUnit`. */
export function penaltiesInUnits({ l1, l2 }: Penalties, dataUnit: number, otherUnit: number): Penalties {
  const overwhelming = 1e12; // already empties the factors, and cannot overflow
  return {
    l1: Math.min(l1 / dataUnit / otherUnit, overwhelming),
    l2: Math.min(l2 / otherUnit / otherUnit, overwhelming),
  };
}

export function penaltyOf(values: Floats, { l1, l2 }: Penalties): number {
  let sum = 0;
  if (l1 + l2 > 0) { for (const value of values) sum += value * (l1 + l2 * value / 2); }
  return sum;
}
