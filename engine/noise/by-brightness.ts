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
import type { NoiseModel, Scan } from "./model.ts";

const SIDE = 8;
const AREA = SIDE * SIDE;
const WAVES = Float32Array.from(kronecker(cosines(SIDE), cosines(SIDE)).data);
const MOST_PATCHES = 4000;
const FEWEST_PATCHES = 400;
const KNOTS = 9;
const FLAT_SHARE = 0.5;
/** A knot is dropped if its middle frequencies have this many times the energy of its high ones, since that is texture. */
const MOST_TILT = 1.6;
/** What `scanIn` measures for each unit of a scan's correlation, from the cosines of the frequencies that it compares. */
const TILT_PER_CORRELATION = 1.1;
/** A lower correlation does no harm, and a noisy photo's own grain can show as much. */
const CORRELATIONS = { least: 0.05, most: 0.5 };
/** With more tilt than this across the lines too, the noise is correlated in every direction, or is texture. */
const MOST_TILT_ACROSS = 0.08;

export interface Knot {
  brightness: number;
  variance: number;
}

export interface Survey {
  /** From dark to bright, where there are flat patches. */
  knots: Knot[];
  /** The deviation of the middle frequencies in the quieter patches. Under white noise it equals the noise's sigma. */
  middling: number;
  scan?: Scan;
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

type Energy = (coefficients: ArrayLike<number>) => number;

/** The mean square of the cosines whose frequencies, from 0 to 7, pass the test. */
function energyOf(isInBand: (across: number, down: number) => boolean): Energy {
  const band = Array.from({ length: AREA }, (_, at) => at).filter((at) => isInBand(at & 7, at >> 3));
  return (coefficients) => {
    let sum = 0;
    for (const at of band) sum += coefficients[at] * coefficients[at];
    return sum / band.length;
  };
}

/**
 * Among the cosines that are fast across the lines, a picture has little. White noise is the same there whether they
 * are slow or fast along the lines, and a scan's noise is stronger in the slow ones. What a picture adds shows in both
 * directions, so the tilt of one is taken from the other's.
 */
function scanIn(patches: ArrayLike<number>[]): Scan | undefined {
  const [alongRows, alongColumns] = [false, true].map((isVertical) => {
    const [slow, fast] = [1, 5].map((first) =>
      energyOf((across, down) => {
        const [along, other] = isVertical ? [down, across] : [across, down];
        return other >= 5 && along >= first && along < first + 3;
      })
    );
    return meanOf(patches.map((patch) => {
      const [low, high] = [slow(patch), fast(patch)];
      return (low - high) / (low + high) || 0;
    }));
  });
  const correlation = Math.min(Math.abs(alongRows - alongColumns) / TILT_PER_CORRELATION, CORRELATIONS.most);
  const isWhiteAcross = Math.min(alongRows, alongColumns) < MOST_TILT_ACROSS;
  if (!isWhiteAcross || correlation < CORRELATIONS.least) return undefined;
  return { correlation, isVertical: alongColumns > alongRows };
}

/** Nothing for an image that is too small, or mostly constant, as a drawing is. */
export function surveyPatches(image: Image): Survey | undefined {
  const a = varyingPatches(image);
  const rows = a.length / AREA;
  if (rows < FEWEST_PATCHES) return undefined;
  const data = gemmOfArrays({ rows, columns: AREA, inner: AREA, a, b: WAVES, transposeB: true });
  const [slow, middling, fast] = [[1, 9], [4, 8], [9, 15]].map(([from, to]) =>
    energyOf((across, down) => across + down >= from && across + down < to)
  );
  const spectra = splitRows({ rows, columns: AREA, data });
  const patches = spectra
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
  return {
    knots,
    scan: scanIn(spectra),
    middling: Math.sqrt(quantile(Float64Array.from(patches, (patch) => patch.middling).sort(), 0.2)),
  };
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
