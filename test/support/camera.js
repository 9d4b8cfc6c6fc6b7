/** A simulated camera. It shares no code with the generators that trained the networks, so it can judge them. */
import sharp from "sharp";
import { Random } from "../../engine/linalg/random.ts";
import { mapValues, photonCount, toEightBits } from "./scenes.js";

const GAMMA = 2.2;

/** Each colour is the mean of its sites in the 3×3 square, or the pixel's own: bilinear demosaicing of RGGB. */
function demosaiced({ width, height, data }) {
  const colourAt = (x, y) => x % 2 + y % 2;
  return data.map((own, index) => {
    const colour = index % 3, pixel = Math.floor(index / 3), x = pixel % width, y = Math.floor(pixel / width);
    if (colourAt(x, y) === colour) return own;
    let sum = 0, count = 0;
    for (let row = Math.max(y - 1, 0); row <= Math.min(y + 1, height - 1); row++) {
      for (let column = Math.max(x - 1, 0); column <= Math.min(x + 1, width - 1); column++) {
        if (colourAt(column, row) !== colour) continue;
        sum += data[3 * (row * width + column) + colour];
        count++;
      }
    }
    return sum / count;
  });
}

/**
 * Counts the photons of an RGB scene behind a Bayer mosaic, `photons` at white, and develops them to 8 bits. `truth` is
 * developed from the expected counts, so it has the blur of demosaicing and no noise.
 */
export function photographed(scene, photons, seed = 0) {
  const random = new Random(seed);
  const light = mapValues(scene, (value) => photons * (value / 255) ** GAMMA);
  const developed = (counts) => ({
    ...scene,
    data: demosaiced(counts).map((count) => 255 * (count / photons) ** (1 / GAMMA)),
  });
  const counts = mapValues(light, (mean) => photonCount(mean, random));
  return { photo: toEightBits(developed(counts)), truth: developed(light) };
}

/** An RGB image, saved by a real encoder and read again, turned by `angle`. */
export async function throughJpeg({ data, ...raw }, quality, angle = 0) {
  const saved = await sharp(new Uint8ClampedArray(data), { raw }).jpeg({ quality }).toBuffer();
  return { ...raw, data: new Float32Array(await sharp(saved).rotate(angle).raw().toBuffer()) };
}
