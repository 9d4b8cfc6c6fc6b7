import type { Image } from "../arrays.ts";
import { largestMagnitude } from "../linalg/dense.ts";
import { Refusal } from "../refusal.ts";

/** The machines square a face's values in float32, and give its contrast a floor. */
const BRIGHTEST = { least: 1e-6, most: 1e12 };

export function requireUsualUnits({ data }: Image, name = "The image"): void {
  const brightest = largestMagnitude(data), { least, most } = BRIGHTEST;
  if (brightest === 0 || brightest >= least && brightest <= most) return;
  const [from, to] = [least, most].map((value) => value.toExponential()), found = brightest.toExponential(2);
  throw new Refusal(
    "content",
    `A face's largest value must be from ${from} to ${to}; ${name} has ${found}. Rescale it.`,
  );
}
