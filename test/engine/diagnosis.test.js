import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { Random } from "../../engine/linalg/random.ts";
import { meanOf } from "../../engine/linalg/statistics.ts";
import { bandLevels } from "../../engine/noise/bands.ts";
import { denoise } from "../../engine/restore/denoise.ts";
import { diagnose, findingsOf } from "../../engine/restore/diagnosis/diagnose.ts";
import { stepInPixels } from "../../engine/restore/diagnosis/jpeg.ts";
import { testEngine } from "../support/backends.js";
import { throughJpeg } from "../support/camera.js";
import { bestPlainScore, medianFiltered } from "../support/filters.js";
import { plantedView } from "../support/light-fields.js";
import { assertAbove, assertClose, assertUsable, psnr } from "../support/numeric.js";
import { withImpulses } from "../support/planted.js";
import { mapValues, photonCount, scene, toEightBits, withNoise } from "../support/scenes.js";

const SIDE = 128;
const clean = scene(SIDE, SIDE);
const drawn = (value) => mapValues(blankImage(SIDE, SIDE, 1), (_, at) => value(at % SIDE, Math.floor(at / SIDE)));

/** Holds that just these faults are found, and that the result scores above the bar. Gives the result. */
async function assertUndone(damaged, truth, found, bar = bestPlainScore(damaged, truth)) {
  const result = await denoise(damaged);
  assert.deepEqual(result.found, found);
  assertAbove(psnr(result.image.data, truth.data), bar, `${found}`);
  return result.image;
}

Deno.test("a JPEG's step is read from its pixels, also after a turn or a crop", async () => {
  const image = withNoise(plantedView(100, 3, [0, 0]), 4);
  for (const angle of [0, 180]) assert.equal(stepInPixels(await throughJpeg(image, 50, angle)), 12);
  assert.equal(stepInPixels(crop(await throughJpeg(image, 50), { left: 3, top: 6, width: 90, height: 91 })), 12);
  assert.equal(stepInPixels(image), 0);
  assert.equal(stepInPixels(scene(100, 100)), 0);
});

testEngine("on a JPEG's blocks, and on noise that was saved in one, it beats the best plain filter", async () => {
  const view = plantedView(SIDE, 3, [0, 0]);
  await assertUndone(await throughJpeg(view, 15), view, ["jpeg"]);
  const truth = scene(SIDE, SIDE, 3), noisy = await throughJpeg(withNoise(truth, 15), 75);
  const { image, diagnoses: [{ noise }] } = await denoise(noisy, { jpegStep: 6 });
  // A JPEG halves its colours, so only the noise in brightness can still be measured.
  const levels = bandLevels(mapValues(noisy, (value, at) => value - truth.data[at]));
  for (const band of [0, 1, 2, 3]) assertUsable(noise.levels[band], levels[band], `band ${band}`);
  assertAbove(psnr(image.data, truth.data), bestPlainScore(noisy, truth));
});

testEngine(
  "lone hot and wild pixels end within the noise, and cost less than a median filter before denoising",
  async () => {
    const sigma = 8, noisy = toEightBits(withNoise(clean, sigma));
    const random = new Random(3);
    // Beside the disc's edge, a bright pixel may as well belong to the disc.
    const isAtEdge = (at) =>
      Math.abs(Math.hypot(at % SIDE - 0.35 * SIDE, Math.floor(at / SIDE) - 0.35 * SIDE) - 0.22 * SIDE) < 1.5;
    for (const hot of [() => 255, () => 4000, (value) => value + random.between(150, 900)]) {
      const damaged = mapValues(noisy, (value) => random.uniform() < 0.003 ? hot(value) : value);
      const byMedian = (await denoise(medianFiltered(damaged))).image;
      const image = await assertUndone(damaged, clean, ["white", "impulses"], psnr(byMedian.data, clean.data));
      const isHot = (at) => damaged.data[at] !== noisy.data[at];
      // Two that touch may as well be a short line.
      const isLone = (at) => ![1, SIDE - 1, SIDE, SIDE + 1].some((step) => isHot(at - step) || isHot(at + step));
      const whereHot = ({ data }) => data.filter((_, at) => isHot(at) && isLone(at) && !isAtEdge(at));
      assertClose(whereHot(image), whereHot(clean), 3 * sigma);
    }
  },
);

testEngine("on salt and pepper it beats the best plain filter, a median among them", async () => {
  await assertUndone(withImpulses(toEightBits(clean), 0.05), clean, ["impulses"]);
});

testEngine("stripes along either axis end weaker than the noise under them, and the mean stays", async () => {
  const offsets = new Random(2).normals(SIDE, 8);
  const centred = offsets.map((offset) => offset - meanOf(offsets));
  for (const lineOf of [(at) => at % SIDE, (at) => Math.floor(at / SIDE)]) {
    const striped = mapValues(withNoise(clean, 4), (value, at) => value + centred[lineOf(at)]);
    const image = await assertUndone(striped, clean, ["white", "stripes"], psnr(withNoise(clean, 4).data, clean.data));
    assertClose([meanOf(image.data)], [meanOf(striped.data)], 1e-3);
  }
});

testEngine("stars, thin and dotted lines, fences, bar codes and dither are no impulses or stripes", async () => {
  const random = new Random(4);
  const stars = Array.from(
    { length: 60 },
    () => [random.between(0, SIDE), random.between(0, SIDE), random.between(60, 400)],
  );
  const bars = Array.from({ length: SIDE }, () => 255 * random.integer(2));
  const ground = (x, y) => clean.data[y * SIDE + x];
  const pictures = {
    stars: (x, y) =>
      stars.reduce((sum, [u, v, peak]) => sum + peak * Math.exp(-((x - u) ** 2 + (y - v) ** 2) / 0.8), 12),
    lines: (x, y) => x === y || x % 31 === 5 ? 255 : y === 60 ? 0 : ground(x, y),
    dots: (x, y) => y % 16 === 8 && x % 4 === 0 ? 255 : ground(x, y),
    fence: (x, y) => ground(x, y) + 15 * (x % 3),
    barCode: (x) => bars[x],
  };
  for (const [name, picture] of Object.entries(pictures)) {
    for (const sigma of [0, 3]) {
      const found = findingsOf(await diagnose(toEightBits(withNoise(drawn(picture), sigma)), {}));
      assert.ok(!found.includes("impulses") && !found.includes("stripes"), `${name}: ${found}`);
    }
  }
  const dithered = mapValues(clean, (value) => random.uniform() < value / 255 ? 255 : 0);
  assert.ok(!findingsOf(await diagnose(dithered, {})).includes("impulses"));
});

testEngine("photon noise is found at any offset and gain, down to one photon, and keeps its mean", async () => {
  const random = new Random(5);
  for (const [peak, zero, gain, readNoise] of [[1, 0, 1, 0], [3, 0, 40, 0], [30, 100, 4, 0], [200, 500, 2.5, 3]]) {
    const truth = drawn((x, y) => peak * (0.1 + 0.9 * x / SIDE) * (y < SIDE / 2 ? 1 : 0.8));
    const counts = mapValues(truth, (mean) => zero + gain * photonCount(mean, random) + readNoise * random.normal());
    const { image, found } = await denoise(counts);
    assert.deepEqual(found, ["photon"], `peak ${peak}`);
    assertClose([meanOf(image.data) / meanOf(counts.data)], [1], 1e-4);
    const scoreOf = ({ data }) => psnr(data.map((value) => (value - zero) / gain), truth.data);
    // The truth is nearly flat, where a mean of 5×5 pixels divides the noise's variance by 25.
    assertAbove(scoreOf(image), scoreOf(counts) + 10 * Math.log10(25));
  }
});

testEngine("what lies under transparency moves neither the estimate nor the picture", async () => {
  const alpha = drawn((x) => x < 50 ? 255 : 0);
  const noisy = withNoise(clean, 10);
  const [black, white] = [0, 255].map((hidden) => mapValues(noisy, (value, at) => alpha.data[at] ? value : hidden));
  const overBlack = await denoise(black, { alpha });
  // Three standard errors of a median estimate from the 1,600 visible blocks of 2×2, as in noise.test.js.
  assertClose([overBlack.sigma], [10], 10 * 3 * 1.166 / Math.sqrt(1600));
  // Half a gray level is lost in rounding to 8 bits.
  assertClose((await denoise(white, { alpha })).image.data, overBlack.image.data, 0.5);
});

testEngine("a strength below 1 scales the change, and one above 1 makes it larger", async () => {
  const noisy = withNoise(plantedView(64, 1, [0, 0]), 10);
  const changeAt = async (strength) =>
    (await denoise(noisy, { strength })).image.data.map((value, at) => value - noisy.data[at]);
  const usual = await changeAt(1);
  assert.ok((await changeAt(0)).every((change) => change === 0));
  assertClose(await changeAt(0.5), usual.map((change) => change / 2), 1e-3);
  assertAbove(Math.hypot(...await changeAt(2)), Math.hypot(...usual));
  await assert.rejects(denoise(noisy, { strength: 3 }), { kind: "option" });
});
