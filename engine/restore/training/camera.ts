/** What a camera does to its sensor's noise: demosaicing, white balance, a tone curve, noise reduction and sharpening. */
import { blankImage, type Image } from "../../arrays.ts";
import { brightnessOf, moveToward } from "../../coding/channels.ts";
import { WHITE } from "../../coding/gray-scale.ts";
import { localMean, smoothed } from "../../coding/local-mean.ts";
import { sumOfSquares } from "../../linalg/dense.ts";
import type { Random } from "../../linalg/random.ts";
import { brightnessCurve } from "../../noise/synthetic.ts";

/** The channel of each site in a 2×2 block of Bayer's mosaic. */
const MOSAIC = [0, 1, 1, 2];

/** Each channel's missing values are the mean of the neighbours that have one. */
function demosaiced(sensor: Float32Array, side: number): Image {
  const [values, counts] = [blankImage(side, side, 3), blankImage(side, side, 3)];
  for (let pixel = 0; pixel < sensor.length; pixel++) {
    const at = 3 * pixel + MOSAIC[2 * (Math.floor(pixel / side) % 2) + pixel % side % 2];
    values.data[at] = sensor[pixel];
    counts.data[at] = 1;
  }
  const [sums, shares] = [smoothed(values).data, smoothed(counts).data];
  return { ...values, data: values.data.map((own, at) => counts.data[at] ? own : sums[at] / shares[at]) };
}

/** `brightness` with the colours of `image` around it, made so many times as strong. */
function withColoursOf(image: Image, brightness: Image, strength: number): Image {
  const own = brightnessOf(image).data;
  const data = image.data.map((value, at) => {
    const pixel = Math.floor(at / 3);
    return brightness.data[pixel] + strength * (value - own[pixel]);
  });
  return { ...image, data };
}

/** A square of gray or RGB noise as a camera develops it from a flat scene, with a deviation of 1. */
export function developedNoise(side: number, channels: number, random: Random): Image {
  const sensor = demosaiced(random.normals(side * side), side);
  const balance = [random.between(1.1, 1.7), 1, random.between(1.1, 1.7)];
  sensor.data = sensor.data.map((value, at) => value * balance[at % 3]);
  const brightness = brightnessOf(sensor);
  moveToward(brightness, smoothed(brightness), random.between(0, 0.9));
  moveToward(brightness, smoothed(smoothed(brightness)), -random.between(0, 1.5));
  const colours = localMean(smoothed(sensor), [1, 1, 2, 2, 3][random.integer(5)]);
  moveToward(colours, sensor, random.logBetween(0.01, 0.5));
  const noise = channels === 1 ? brightness : withColoursOf(colours, brightness, random.logBetween(0.6, 2.5));
  const deviation = Math.sqrt(sumOfSquares(noise.data) / noise.data.length);
  return { ...noise, data: noise.data.map((value) => value / deviation) };
}

/** A tone curve crushes the noise toward white, and often toward black. */
export function tonedCurve(random: Random): (brightness: number) => number {
  const curve = brightnessCurve(random);
  const toe = random.logBetween(2, 60);
  const shoulder = random.logBetween(10, 130);
  return (brightness) =>
    curve(brightness) * Math.max(Math.tanh((brightness + 2) / toe) * Math.tanh((WHITE - brightness) / shoulder), 0.1);
}

/** A camera's noise reduction takes out the detail under `threshold`, and so leaves more noise at edges and in texture. */
export function reduceNoise(noisy: Image, clean: Image, threshold: number): void {
  const [ofNoisy, ofClean] = [noisy, clean].map((image) => {
    const brightness = brightnessOf(image);
    const soft = smoothed(smoothed(brightness)).data;
    return brightness.data.map((value, at) => 0.7 * (value - soft[at]) / (1 + ((value - soft[at]) / threshold) ** 2));
  });
  for (let at = 0; at < noisy.data.length; at++) {
    const pixel = Math.floor(at / noisy.channels);
    noisy.data[at] -= ofNoisy[pixel] - ofClean[pixel];
  }
}
