import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { resize } from "../../engine/coding/resample.ts";
import { gaussianKernel } from "../../engine/inverse/damage.ts";
import { deblur, inpaint, restoreWithCartoonTexture, restoreWithTgv } from "../../engine/inverse/mod.ts";
import { tame } from "../../engine/inverse/wild-pixels.ts";
import { denoise, superResolve } from "../../engine/mod.ts";
import { testEngine } from "../support/backends.js";
import { blurredPart, erased, marked, scattered, scratched, STREAK } from "../support/damage.js";
import { assertAbove, psnr } from "../support/numeric.js";
import { mapValues, scene, withNoise } from "../support/scenes.js";

const { blurred, sharp } = blurredPart(scene(68, 66), STREAK);
const missing = scratched(sharp);
const holes = { kind: "holes", missing };
const noise = { kind: "noise", sigma: 10 };
const blur = { kind: "blur", kernel: STREAK, sigma: 2 };

/** The damaged picture, and what restores it. */
const SOLVERS = {
  inpaint: [withNoise(sharp, 1), (image) => inpaint(image, missing)],
  deblur: [withNoise(blurred, 2), async (image) => (await deblur(image, STREAK)).image],
  "tgv inpaint": [withNoise(sharp, 1), async (image) => (await restoreWithTgv(image, holes)).image],
  "tgv deblur": [withNoise(blurred, 2), async (image) => (await restoreWithTgv(image, blur)).image],
  "texture denoise": [
    withNoise(sharp, 10),
    async (image) => (await restoreWithCartoonTexture(image, noise, { maxIterations: 40 })).image,
  ],
};

/** The wild value, where it lies, and the first column that is compared. */
const FAULTS = [[1e6, (x, y) => x === 20 && y === 15, 0], [-9999, (x) => x < 10, 14], [-3e38, (x) => x < 10, 14]];

testEngine("a hot pixel or a no-data patch comes back as it was, and costs the rest nothing", async () => {
  for (const [name, [damaged, restore]] of Object.entries(SOLVERS)) {
    const expected = await restore(damaged);
    for (const [value, isWild, first] of FAULTS) {
      const wild = marked(sharp, isWild);
      const found = await restore(erased(damaged, wild, value));
      const rest = ({ data }) => data.filter((_, pixel) => !wild[pixel] && pixel % sharp.width >= first);
      assertAbove(psnr(rest(found), rest(sharp)), psnr(rest(expected), rest(sharp)) - 0.5, `${name} with ${value}`);
      assert.ok(found.data.every((kept, pixel) => !wild[pixel] || missing[pixel] || kept === Math.fround(value)));
    }
  }
});

Deno.test("no-data is found in one channel, scattered, and over most of the image", () => {
  const photo = withNoise(scene(40, 30, 3), 2);
  const highest = (image) => Math.max(...image.data.map(Math.abs));
  for (const wild of [scattered(photo, 0.2), marked(photo, (x) => x > 8)]) {
    const image = mapValues(photo, (value, at) => at % 3 === 1 && wild[Math.floor(at / 3)] ? -9999 : value);
    const tamed = tame(image);
    assertAbove(255, highest(tamed.image));
    assert.deepEqual(tamed.putBack(tamed.image), image);
  }
});

testEngine("a hole inside a no-data patch joins it, and one beside a hot pixel does not", async () => {
  const patch = marked(sharp, (x) => x < 20);
  const lost = scattered(sharp, 0.5).fill(0, 30 * 64 + 40, 30 * 64 + 41);
  const image = erased(erased(sharp, patch, -9999), marked(sharp, (x, y) => x === 40 && y === 30), 1e6);
  const { data } = await inpaint(erased(image, lost), lost);
  assert.ok(data.every((value, pixel) => pixel % 64 > 16 || value === -9999));
  assert.equal(data.filter((value, pixel) => pixel % 64 > 22 && Math.abs(value) > 255).length, 1);
});

testEngine("a blurred star is sharpened, and does not spoil the picture around it", async () => {
  const ground = scene(72, 72);
  const kernel = gaussianKernel(1, ground);
  const star = marked(ground, (x, y) => x === 60 && y === 12);
  const scores = [];
  for (const picture of [ground, erased(ground, star, 1.5e5)]) {
    const { blurred, sharp } = blurredPart(picture, kernel);
    const { image } = await deblur(withNoise(blurred, 2), kernel);
    const far = ({ data }) => data.filter((_, pixel) => pixel % 64 < 30 || pixel > 36 * 64);
    scores.push(psnr(far(image), far(sharp)));
  }
  assertAbove(scores[1], scores[0] - 1);
  const { blurred } = blurredPart(erased(blankImage(72, 72, 1), star, 3e4), kernel);
  assertAbove(Math.max(...(await deblur(withNoise(blurred, 2), kernel)).image.data), 2 * Math.max(...blurred.data));
});

testEngine("a bright star costs the picture around it little in denoising and enlarging", async () => {
  const distance = (pixel) => Math.hypot(pixel % 128 - 64, Math.floor(pixel / 128) - 64);
  const around = ({ data }) => data.filter((_, pixel) => distance(pixel) > 14 && distance(pixel) < 40);
  const tasks = {
    denoising: (picture) => denoise(withNoise(picture, 10)),
    enlarging: (picture) => superResolve(resize(picture, 64, 64), { sigma: 0 }),
  };
  for (const [name, task] of Object.entries(tasks)) {
    const [plain, starred] = await Array.fromAsync([0, 6e4], async (peak) => {
      const picture = mapValues(
        scene(128, 128),
        (value, pixel) => value + peak * Math.exp(-(distance(pixel) ** 2) / 8),
      );
      return psnr(around((await task(picture)).image), around(picture));
    });
    assertAbove(starred, plain - 3, name);
  }
});
