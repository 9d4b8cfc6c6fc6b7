/**
 * White noise at each brightness. In an 8×8 patch the slow cosines say how flat it is, and the fast ones, which are
 * independent of them, measure the noise (Ponomarenko et al., "An automatic approach to lossy compression of AVIRIS
 * images", 2007).
 */
import type { Image } from "../arrays.ts";
import { gemmOfArrays } from "../backend/gemm.ts";
import { cosines, kronecker } from "../coding/cosines.ts";
import { Random } from "../linalg/random.ts";
import { splitRows } from "../linalg/rows.ts";
import { meanOf, quantile } from "../linalg/statistics.ts";
import type { NoiseModel } from "./model.ts";

const SIDE = 8;
const AREA = SIDE * SIDE;
const WAVES = Float32Array.from(kronecker(cosines(SIDE), cosines(SIDE)).data);
const MOST_PATCHES = 4000;
const FEWEST_PATCHES = 400;
const KNOTS = 9;
const FLAT_SHARE = 0.5;
/** A knot is dropped if its middle frequencies have this many times the energy of its high ones, since that is texture. */
const MOST_TILT = 1.6;

export interface Knot {
  brightness: number;
  variance: number;
}

export interface Survey {
  /** From dark to bright, where there are flat patches. */
  knots: Knot[];
  /** The deviation of the middle frequencies in the quieter patches. Under white noise it equals the noise's sigma. */
  middling: number;
}

/** Random patches, each from one channel. Those with a constant part, such as a frame or a burnt-out sky, are left out. */
function varyingPatches({ width, height, channels, data }: Image): Float32Array {
  const across = Math.max(width - SIDE + 1, 0) * channels;
  const places = new Random(0).sample(across * Math.max(height - SIDE + 1, 0), MOST_PATCHES);
  const patches = new Float32Array(places.length * AREA);
  let start = 0;
  for (const place of places) {
    const corner = Math.floor(place / across) * width * channels + place % across;
    let repeats = 0;
    for (let at = 0; at < AREA; at++) {
      const value = patches[start + at] = data[corner + ((at >> 3) * width + (at & 7)) * channels];
      if (at >= 2 && value === patches[start + at - 1] && value === patches[start + at - 2]) repeats++;
    }
    if (repeats < 0.6 * AREA) start += AREA;
  }
  return patches.subarray(0, start);
}

/** The mean square of the cosines whose two frequencies sum to at least `from`, and less than `to`. */
function energyOf(from: number, to: number): (coefficients: ArrayLike<number>) => number {
  const band = Array.from({ length: AREA }, (_, at) => at).filter((at) =>
    (at >> 3) + (at & 7) >= from && (at >> 3) + (at & 7) < to
  );
  return (coefficients) => band.reduce((sum, at) => sum + coefficients[at] * coefficients[at], 0) / band.length;
}

/** Nothing for an image that is too small, or mostly constant, as a drawing is. */
export function surveyPatches(image: Image): Survey | undefined {
  const a = varyingPatches(image);
  const rows = a.length / AREA;
  if (rows < FEWEST_PATCHES) return undefined;
  const data = gemmOfArrays({ rows, columns: AREA, inner: AREA, a, b: WAVES, transposeB: true });
  const [slow, middling, fast] = [energyOf(1, 9), energyOf(4, 8), energyOf(9, 15)];
  const patches = splitRows({ rows, columns: AREA, data })
    .map((row) => ({ brightness: row[0] / SIDE, slow: slow(row), middling: middling(row), fast: fast(row) }))
    .sort((left, right) => left.brightness - right.brightness);
  const knots = Array.from({ length: KNOTS }, (_, knot) => {
    const alike = patches.slice(knot * rows / KNOTS, (knot + 1) * rows / KNOTS).sort((left, right) =>
      left.slow - right.slow
    );
    const flat = alike.slice(0, FLAT_SHARE * alike.length);
    const mean = (key: keyof (typeof flat)[number]): number => meanOf(flat.map((patch) => patch[key]));
    return mean("middling") < MOST_TILT * mean("fast")
      ? [{ brightness: mean("brightness"), variance: mean("fast") }]
      : [];
  }).flat();
  return { knots, middling: Math.sqrt(quantile(Float64Array.from(patches, (patch) => patch.middling).sort(), 0.2)) };
}

/** `gainOf` at evenly spaced brightnesses, by lines between two knots or more. */
export function curveThrough(knots: Knot[], gainOf: (knot: Knot) => number): NonNullable<NoiseModel["curve"]> {
  const darkest = knots[0].brightness;
  const brightest = knots.at(-1)!.brightness;
  const gains = Array.from({ length: 2 * KNOTS }, (_, place) => {
    const brightness = darkest + (brightest - darkest) * place / (2 * KNOTS - 1);
    const before = Math.min(knots.findLastIndex((knot) => knot.brightness <= brightness), knots.length - 2);
    const [low, high] = knots.slice(before);
    return gainOf(low) +
      (gainOf(high) - gainOf(low)) * ((brightness - low.brightness) / (high.brightness - low.brightness) || 0);
  });
  return { darkest, brightest, gains };
}
