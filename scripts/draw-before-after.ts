/**
 * Draws docs/before-after.webp: a clean photo with noise and compression added, and what one request with
 * no options makes of it. Run it as `npx deno run -A scripts/draw-before-after.ts PHOTO`.
 */
import { execFileSync } from "node:child_process";
import sharp from "sharp";
import { Random } from "../engine/linalg/random.ts";

const SIGMA = 18;
const JPEG_QUALITY = 75;
const GAP = 8;

const random = new Random(4);
const { data, info } = await sharp(Deno.args[0]).removeAlpha().raw().toBuffer({ resolveWithObject: true });
const { width, height, channels } = info;
const noisy = Uint8ClampedArray.from(data, (value) => value + SIGMA * random.normal());
const before = await sharp(noisy, { raw: { width, height, channels } }).jpeg({ quality: JPEG_QUALITY }).toBuffer();
const after = execFileSync("node", ["bin/patchcube.js", "denoise", "-", "-o", "-"], { input: before });

await sharp({ create: { width: 2 * width + GAP, height, channels: 3, background: "white" } })
  .composite([{ input: before, left: 0, top: 0 }, { input: after, left: width + GAP, top: 0 }])
  .webp({ quality: 95 }).toFile("docs/before-after.webp");
