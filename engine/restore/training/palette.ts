/** What saving with a palette does to a training crop, as in a GIF or an 8-bit PNG. */
import type { Image } from "../../arrays.ts";
import type { Random } from "../../linalg/random.ts";

/** Floyd and Steinberg's shares of a pixel's error, each after its step across and down. */
const DIFFUSION = [[1, 0, 7 / 16], [-1, 1, 3 / 16], [0, 1, 5 / 16], [1, 1, 1 / 16]];
const BAYER = [0, 8, 2, 10, 12, 4, 14, 6, 3, 11, 1, 9, 15, 7, 13, 5];

type Rounding = (colour: number[]) => number[];

/** Colours of the crop itself, moved a little, since a real palette is chosen for a whole picture. */
function adaptivePalette({ channels, data }: Image, random: Random): Rounding {
  const spread = random.logBetween(1, 8);
  const palette = Array.from({ length: Math.round(random.logBetween(6, 64)) }, () => {
    const start = channels * random.integer(data.length / channels);
    return Array.from(data.subarray(start, start + channels), (value) => value + spread * random.normal());
  });
  return (colour) => {
    let nearest = palette[0];
    let least = Infinity;
    for (const entry of palette) {
      let distance = 0;
      for (let channel = 0; channel < channels; channel++) distance += (entry[channel] - colour[channel]) ** 2;
      if (distance >= least) continue;
      least = distance;
      nearest = entry;
    }
    return nearest;
  };
}

/** With an adaptive or an evenly spaced palette, and with diffused errors, an ordered pattern or no dithering. */
export function withPalette(image: Image, random: Random): Image {
  const { width, height, channels } = image;
  const isEven = random.uniform() < 0.4;
  const step = isEven ? 255 / Math.round(random.logBetween(4, 20)) : random.logBetween(8, 24);
  const round: Rounding = isEven
    ? (colour) => colour.map((value) => step * Math.round(value / step))
    : adaptivePalette(image, random);
  const dithering = random.uniform();
  const diffused = dithering < 0.6 ? random.between(0.8, 1) : 0;
  const ordered = dithering > 0.8 ? step : 0;
  const data = image.data.slice();
  for (let y = 0, at = 0; y < height; y++) {
    for (let x = 0; x < width; x++, at += channels) {
      const offset = ordered * ((BAYER[y % 4 * 4 + x % 4] + 0.5) / 16 - 0.5);
      const wanted = Array.from(
        data.subarray(at, at + channels),
        (value) => Math.min(Math.max(value + offset, 0), 255),
      );
      const colour = round(wanted);
      data.set(colour, at);
      for (const [across, down, share] of DIFFUSION) {
        if (x + across < 0 || x + across >= width || y + down >= height) continue;
        const neighbour = at + (down * width + across) * channels;
        colour.forEach((value, channel) => data[neighbour + channel] += diffused * share * (wanted[channel] - value));
      }
    }
  }
  return { ...image, data };
}
