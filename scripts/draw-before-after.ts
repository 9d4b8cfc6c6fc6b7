/**
 * Draws docs/before-after.webp: four requests above, and what the default method makes of each below. Run it as
 * `npx deno run -A scripts/draw-before-after.ts ROCKET TOWER COINS`, with the photos that the README credits.
 */
import sharp from "sharp";
import { DAMAGES, decoded, sharpOf } from "../bench/damages.ts";
import type { Image } from "../engine/arrays.ts";
import { startEngine } from "../engine/backend/start.ts";
import { resize } from "../engine/coding/resample.ts";
import { crop } from "../engine/coding/tiles.ts";
import { Random } from "../engine/linalg/random.ts";
import { marked, maskImage } from "../test/support/damage.js";
import { request } from "../test/support/requests.js";
import { mapValues } from "../test/support/scenes.js";
import { png } from "../test/support/uploads.js";

const SIDE = 240;
const GAP = 6;

/** The mast is tinted red in the input, to show the mask. */
function removingMast(clean: Image): ReturnType<(typeof DAMAGES)[string]> {
  const mast = marked(clean, (x: number, y: number) => y > 30 && Math.abs(x - 116 - 0.04 * y) < 6 + 0.07 * y);
  const tinted = mapValues(clean, (value: number, at: number) => value + (at % 3 === 0 ? 70 * mast[at / 3] : 0));
  return { task: "inpaint", input: png(tinted), side: { mask: png(maskImage(clean, mast)) } };
}

const [rocket, tower, coins] = Deno.args;
const PANELS = [
  { photo: rocket, left: 150, top: 180, side: SIDE, damage: DAMAGES["white noise, sigma 15, JPEG 75"] },
  { photo: tower, left: 155, top: 300, side: 160, damage: DAMAGES["reduced by 2"] },
  { photo: coins, left: 125, top: 50, side: SIDE + 10, damage: DAMAGES["an unknown shake of 11 pixels"] },
  { photo: rocket, left: 330, top: 85, side: SIDE, damage: removingMast },
];

await startEngine({ backend: "wasm" });
const parts = [];
for (const [column, { photo, left, top, side, damage }] of PANELS.entries()) {
  const clean = crop(await decoded(Deno.readFileSync(photo)), { left, top, width: side, height: side });
  const asked = damage(clean, new Random(0));
  const { bytes } = await request(asked);
  for (const [row, file] of [await asked.input, bytes].entries()) {
    const input = await sharpOf(resize(await decoded(file), SIDE, SIDE)).png().toBuffer();
    parts.push({ input, left: column * (SIDE + GAP), top: row * (SIDE + GAP) });
  }
}
const [width, height] = [PANELS.length, 2].map((count) => count * (SIDE + GAP) - GAP);
await sharp({ create: { width, height, channels: 3, background: "white" } })
  .composite(parts).webp({ quality: 95 }).toFile("docs/before-after.webp");
