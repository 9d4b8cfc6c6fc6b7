/** Draws docs/before-after.png: a synthetic scene with noise, and what the default denoiser makes of it. */
import { Buffer } from "node:buffer";
import sharp from "sharp";
import { blankImage } from "../engine/arrays.ts";
import { paste } from "../engine/coding/tiles.ts";
import { Random } from "../engine/linalg/random.ts";
import { denoise, startEngine } from "../engine/mod.ts";

const WIDTH = 400, HEIGHT = 220, GAP = 8, SIGMA = 30;
const random = new Random(4);

function repeat(count: number, draw: (index: number) => string): string {
  return Array.from({ length: count }, (_, index) => draw(index)).join("");
}

function ridge(level: number, colour: string): string {
  const peaks = repeat(
    21,
    (index) => `${20 * index},${level + 14 * Math.sin(index * 0.8 + level) + 4 * random.normal()} `,
  );
  return `<polygon points="0,${HEIGHT} ${peaks} ${WIDTH},${HEIGHT}" fill="${colour}"/>`;
}

function house(index: number): string {
  const left = 215 + 36 * index, top = random.between(105, 150);
  const colour = ["#b5523b", "#e0c38c", "#41688a", "#d98e48", "#7a8b5c"][index];
  const windows = repeat(
    21,
    (pane) =>
      `<rect x="${left + 4 + 9 * (pane % 3)}" y="${top + 7 + 13 * Math.floor(pane / 3)}" width="5" height="8"/>`,
  );
  return `<rect x="${left}" y="${top}" width="31" height="120" fill="${colour}"/><g fill="#2b2f45">${windows}</g>`;
}

const drawing = `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}">
  <linearGradient id="sky" x2="0" y2="0.6"><stop stop-color="#4a74b4"/><stop offset="1" stop-color="#f0c49a"/></linearGradient>
  <rect width="100%" height="100%" fill="url(#sky)"/><circle cx="300" cy="58" r="24" fill="#fbeec1"/>
  ${ridge(98, "#8485a8")}${ridge(130, "#596b8c")}${repeat(5, house)}
  <g stroke="#e8e4dc">${
  repeat(17, (cable) => `<line x1="105" y1="${40 + 3 * Math.abs(cable - 8)}" x2="${9 + 12 * cable}" y2="180"/>`)
}</g>
  <rect x="102" y="34" width="6" height="170" fill="#9c3b2e"/><rect y="180" width="212" height="6" fill="#9c3b2e"/>
  <rect y="200" width="100%" height="20" fill="#33506b"/>
</svg>`;

await startEngine();
const clean = await sharp(Buffer.from(drawing)).removeAlpha().raw().toBuffer();
const noisy = blankImage(WIDTH, HEIGHT, 3);
noisy.data.set(Uint8ClampedArray.from(clean, (value) => value + SIGMA * random.normal()));

const sheet = blankImage(2 * WIDTH + GAP, HEIGHT, 3), whole = { left: 0, top: 0, width: WIDTH, height: HEIGHT };
sheet.data.fill(255);
paste(sheet, 0, 0, noisy, whole);
paste(sheet, WIDTH + GAP, 0, (await denoise(noisy)).image, whole);
await sharp(Uint8ClampedArray.from(sheet.data), { raw: { width: sheet.width, height: HEIGHT, channels: 3 } })
  .toFile("docs/before-after.png");
