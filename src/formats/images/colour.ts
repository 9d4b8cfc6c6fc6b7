/** Colours that a PNG, AVIF or HEIC describes by tags (ITU-T H.273), as sRGB for the formats that have no such tags. */
import { inverse, Matrix } from "ml-matrix";
import type { Image } from "../../../engine/arrays.ts";
import type { ColourTags } from "../types.ts";

const D65 = [0.3127, 0.329];
/** x and y of white, red, green and blue, by H.273's code. */
const SRGB = [...D65, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06];
const PRIMARIES: Record<number, number[]> = {
  1: SRGB,
  2: SRGB,
  5: [...D65, 0.64, 0.33, 0.29, 0.6, 0.15, 0.06],
  6: [...D65, 0.63, 0.34, 0.31, 0.595, 0.155, 0.07],
  9: [...D65, 0.708, 0.292, 0.17, 0.797, 0.131, 0.046],
  11: [0.314, 0.351, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06],
  12: [...D65, 0.68, 0.32, 0.265, 0.69, 0.15, 0.06],
};
/** Unspecified, sRGB itself, and the curves of television, which viewers show as they do sRGB. */
const USUAL_TRANSFERS = [1, 2, 6, 13, 14, 15];
const PQ = 16;
const HLG = 18;
/** Paper white in high dynamic range, in cd/m² (ITU-R BT.2408). */
const REFERENCE_WHITE = 203;
/** Above this share of white, highlights are compressed to fit. */
const KNEE = 0.75;
const CURVE_STEPS = 4096;

const fromSrgb = (signal: number): number => signal <= 0.04045 ? signal / 12.92 : ((signal + 0.055) / 1.055) ** 2.4;
const toSrgb = (light: number): number => light <= 0.0031308 ? 12.92 * light : 1.055 * light ** (1 / 2.4) - 0.055;

/** From a signal of 0 to 1 to light, with white at 1. */
const TRANSFERS: Record<number, (signal: number) => number> = {
  ...Object.fromEntries(USUAL_TRANSFERS.map((code) => [code, fromSrgb])),
  4: (signal) => signal ** 2.2,
  5: (signal) => signal ** 2.8,
  8: (signal) => signal,
  [PQ]: (signal) => {
    const power = signal ** (32 / 2523);
    return (Math.max(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)) ** (8192 / 1305) * 10_000 /
      REFERENCE_WHITE;
  },
  [HLG]: (signal) => {
    const scene = signal <= 0.5 ? signal ** 2 / 3 : (Math.exp((signal - 0.55991073) / 0.17883277) + 0.28466892) / 12;
    return scene ** 1.2 * 1000 / REFERENCE_WHITE;
  },
};

export function isSrgb({ codes, gamma = 1 / 2.2, chromaticities = SRGB }: ColourTags): boolean {
  if (codes) return codes.primaries <= 2 && USUAL_TRANSFERS.includes(codes.transfer) && !codes.isNarrow;
  return Math.abs(gamma * 2.2 - 1) < 0.02 && chromaticities.every((value, at) => Math.abs(value - SRGB[at]) < 0.002);
}

/** From red, green and blue to XYZ over the white's, so that any white stays white. */
function toRelativeXyz(points: number[]): Matrix {
  const [white, ...colours] = [0, 2, 4, 6].map((at) => [points[at], points[at + 1], 1 - points[at] - points[at + 1]]);
  const columns = new Matrix(colours).transpose().divColumnVector(white);
  return columns.mulRowVector(inverse(columns).mmul(Matrix.ones(3, 1)).to1DArray());
}

function mixOf(primaries: number[] | undefined): number[] | undefined {
  try {
    const mix = primaries && inverse(toRelativeXyz(SRGB)).mmul(toRelativeXyz(primaries)).to1DArray();
    return mix?.every(Number.isFinite) ? mix : undefined;
  } catch {
    return undefined;
  }
}

/** Nothing where the tags name a space that is not known here. */
export function inSrgb(image: Image, { codes, gamma, chromaticities = SRGB }: ColourTags): Image | undefined {
  const transfer = codes ? TRANSFERS[codes.transfer] : gamma ? (signal: number) => signal ** (1 / gamma) : fromSrgb;
  const mix = mixOf(codes ? PRIMARIES[codes.primaries] : chromaticities);
  if (!transfer || !mix) return undefined;
  const [black, span] = codes?.isNarrow ? [16, 219] : [0, 255];
  const toLight = tabulated(transfer);
  // The square root spreads the steep start of the curve over the table.
  const toSignal = tabulated((root) => 255 * toSrgb(root ** 2));
  const isHighRange = codes?.transfer === PQ || codes?.transfer === HLG;
  const fit = (light: number): number =>
    isHighRange && light > KNEE ? KNEE + (1 - KNEE) * Math.tanh((light - KNEE) / (1 - KNEE)) : Math.max(light, 0);
  const { channels } = image;
  const data = image.data.map((level) => toLight((level - black) / span));
  for (let at = 0; at < data.length; at += channels) {
    const red = data[at];
    const green = data[at + 1];
    const blue = data[at + 2];
    for (let channel = 0; channel < channels; channel++) {
      const light = channels === 1
        ? red
        : mix[3 * channel] * red + mix[3 * channel + 1] * green + mix[3 * channel + 2] * blue;
      data[at + channel] = toSignal(Math.sqrt(fit(light)));
    }
  }
  return { ...image, data };
}

/** A curve on 0 to 1, clipped there and interpolated. */
function tabulated(curve: (value: number) => number): (value: number) => number {
  const table = Float32Array.from({ length: CURVE_STEPS + 2 }, (_, step) => curve(Math.min(step / CURVE_STEPS, 1)));
  return (value) => {
    const place = Math.min(Math.max(value, 0), 1) * CURVE_STEPS;
    const step = Math.floor(place);
    return table[step] + (place - step) * (table[step + 1] - table[step]);
  };
}
