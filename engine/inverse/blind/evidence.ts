/**
 * A blur leaves its own pattern of weak frequencies in a picture, where a sharp scene's spectrum is smooth. So a kernel
 * can be tested by how much more likely it makes the picture's spectrum (Whittle, "Estimation and information in
 * stationary time series", 1953). A kernel that is weak where the picture is not would ring, and scores under zero.
 */
import type { Matrix } from "../../arrays.ts";
import type { BlurredCrop } from "./alternation.ts";

/** The scene's strength is fitted apart in each ring and sector of frequencies, so only a finer pattern counts. */
const RINGS = 8, SECTORS = 8;
/** Within a ring, a scene's power falls as this power of the frequency. The kernel must beat a soft scene too. */
const FALLS = { sharp: 2.5, soft: 4.25 };
/** In cycles per pixel. */
const BAND = { from: 0.02, to: 0.35 };
/** An estimate's zeros are not exact, so no frequency is taken to be weakened further than this, in power. */
const LEAST_RESPONSE = 1e-3;
const FITTING_STEPS = 6;

/** The power at each frequency, through a Hann window. White noise has its variance there. */
function powerOf({ width, height, values, grid }: BlurredCrop): Float32Array {
  const hann = (place: number, length: number): number => Math.sin(Math.PI * (place + 0.5) / length) ** 2;
  const windowed = new Float32Array(grid.size);
  const across = Float32Array.from({ length: width }, (_, x) => hann(x, width));
  const gain = 8 / 3 * Math.sqrt(grid.size / (width * height));
  for (let y = 0; y < height; y++) {
    const down = gain * hann(y, height);
    for (let x = 0; x < width; x++) windowed[y * grid.width + x] = down * across[x] * values[y * grid.width + x];
  }
  const spectrum = grid.transform(windowed);
  return grid.correlate(spectrum, spectrum);
}

/** The least of Σ log v + power / v, where v = scale · shape + variance, over the scale. */
function misfit(powers: number[], shapes: number[], variance: number): number {
  let scale = powers.reduce((sum, power) => sum + power, 0) / shapes.reduce((sum, shape) => sum + shape, 0);
  for (let step = 0; step < FITTING_STEPS; step++) {
    let seen = 0, expected = 0;
    for (let at = 0; at < powers.length; at++) {
      const modelled = scale * shapes[at] + variance;
      seen += shapes[at] * powers[at] / modelled ** 2;
      expected += shapes[at] / modelled;
    }
    scale *= seen / expected;
  }
  return powers.reduce((sum, power, at) => {
    const modelled = scale * shapes[at] + variance;
    return sum + Math.log(modelled) + power / modelled;
  }, 0);
}

/** The gain in log-likelihood for each frequency. `noise` is a deviation. */
export function evidenceFor(kernel: Matrix, crop: BlurredCrop, noise: number): number {
  const { grid } = crop, power = powerOf(crop), response = grid.responseOf(kernel);
  const weakening = grid.correlate(response, response);
  const cells = Array.from({ length: RINGS * SECTORS }, (): { index: number; frequency: number }[] => []);
  for (let y = 0; y < grid.height / 2; y++) {
    for (let x = 0; x < grid.width; x++) {
      const across = (2 * x > grid.width ? x - grid.width : x) / grid.width, down = y / grid.height;
      const frequency = Math.sqrt(across * across + down * down);
      if (frequency < BAND.from || frequency >= BAND.to) continue;
      const ring = Math.floor(RINGS * Math.log(frequency / BAND.from) / Math.log(BAND.to / BAND.from));
      const sector = Math.round(SECTORS * Math.atan2(down, across) / Math.PI) % SECTORS;
      cells[ring * SECTORS + sector].push({ index: y * grid.width + x, frequency });
    }
  }
  let gain = 0, count = 0;
  for (const cell of cells.filter(({ length }) => length > 0)) {
    const powers = cell.map(({ index }) => power[index]);
    const [sharp, soft] = [FALLS.sharp, FALLS.soft].map((fall) => cell.map(({ frequency }) => frequency ** -fall));
    const blurred = cell.map(({ index }, at) => sharp[at] * (weakening[index] + LEAST_RESPONSE));
    const [ifSharp, ifSoft, ifBlurred] = [sharp, soft, blurred].map((shapes) => misfit(powers, shapes, noise ** 2));
    gain += Math.min(ifSharp, ifSoft) - ifBlurred;
    count += cell.length;
  }
  return gain / count;
}
