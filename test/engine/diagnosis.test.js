import assert from "node:assert/strict";
import sharp from "sharp";
import { blankImage } from "../../engine/arrays.ts";
import { Random } from "../../engine/linalg/random.ts";
import { meanOf } from "../../engine/linalg/statistics.ts";
import { denoise } from "../../engine/restore/denoise.ts";
import { diagnose } from "../../engine/restore/diagnosis/diagnose.ts";
import { stepInPixels } from "../../engine/restore/diagnosis/jpeg.ts";
import { testEngine } from "../support/backends.js";
import { plantedView } from "../support/light-fields.js";
import { assertAbove, assertClose, psnr } from "../support/numeric.js";
import { withImpulses } from "../support/planted.js";
import { mapValues, photonCount, scene, toEightBits, withNoise } from "../support/scenes.js";

const SIDE = 128;
const clean = scene(SIDE, SIDE);
const drawn = (value) => mapValues(blankImage(SIDE, SIDE, 1), (_, at) => value(at % SIDE, Math.floor(at / SIDE)));

async function throughJpeg(image, quality, angle = 0) {
  const { data, ...raw } = image;
  const saved = await sharp(new Uint8ClampedArray(data), { raw }).jpeg({ quality }).toBuffer();
  return { ...raw, data: new Float32Array(await sharp(saved).rotate(angle).raw().toBuffer()) };
}

async function assertUndone(damaged, truth, found, decibels) {
  const result = await denoise(damaged);
  assert.deepEqual(result.found, found);
  assertAbove(psnr(result.image.data, truth.data), decibels);
}

Deno.test("a JPEG's step is read from its pixels, also after a turn", async () => {
  const image = withNoise(plantedView(100, 3, [0, 0]), 4);
  for (const angle of [0, 180]) assert.equal(stepInPixels(await throughJpeg(image, 50, angle)), 12);
  assert.equal(stepInPixels(image), 0);
  assert.equal(stepInPixels(scene(100, 100)), 0);
});

testEngine("a JPEG's blocks are removed, and noise that was saved in one", async () => {
  const truth = plantedView(SIDE, 3, [0, 0]);
  const blocky = await throughJpeg(truth, 15);
  await assertUndone(blocky, truth, ["jpeg"], psnr(blocky.data, truth.data) + 0.7);
  const noisy = await throughJpeg(withNoise(scene(SIDE, SIDE, 3), 15), 75);
  const { image } = await denoise(noisy, { jpegStep: 6 });
  // A JPEG halves its colours, so only the noise in brightness can still be measured.
  assertClose((await diagnose(noisy, { jpegStep: 6 })).noise.levels.slice(0, 4), [15, 15, 15, 15], 4);
  assertAbove(psnr(image.data, scene(SIDE, SIDE, 3).data), psnr(noisy.data, scene(SIDE, SIDE, 3).data) + 5);
});

testEngine("hot pixels, wild pixels and salt and pepper cost next to nothing", async () => {
  const noisy = toEightBits(withNoise(clean, 8));
  const reachable = psnr((await denoise(noisy)).image.data, clean.data);
  const random = new Random(3);
  for (const hot of [() => 255, () => 4000, (value) => value + random.between(150, 900)]) {
    const damaged = mapValues(noisy, (value) => random.uniform() < 0.003 ? hot(value) : value);
    // One that falls on a hard edge may stay, and at 40 dB a single pixel costs a decibel.
    await assertUndone(damaged, clean, ["white", "impulses"], reachable - 1.5);
  }
  await assertUndone(withImpulses(toEightBits(clean), 0.05), clean, ["impulses"], 36);
});

testEngine("stripes along either axis are removed, and the mean stays", async () => {
  const offsets = new Random(2).normals(SIDE, 8);
  const centred = offsets.map((offset) => offset - meanOf(offsets));
  for (const lineOf of [(at) => at % SIDE, (at) => Math.floor(at / SIDE)]) {
    const striped = mapValues(withNoise(clean, 4), (value, at) => value + centred[lineOf(at)]);
    await assertUndone(striped, clean, ["white", "stripes"], 35);
    assertClose([meanOf((await denoise(striped)).image.data)], [meanOf(striped.data)], 1e-3);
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
      const { found } = await diagnose(toEightBits(withNoise(drawn(picture), sigma)), {});
      assert.ok(!found.includes("impulses") && !found.includes("stripes"), `${name}: ${found}`);
    }
  }
  const dithered = mapValues(clean, (value) => random.uniform() < value / 255 ? 255 : 0);
  assert.ok(!(await diagnose(dithered, {})).found.includes("impulses"));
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
    assertAbove(scoreOf(image), scoreOf(counts) + 14);
  }
});

testEngine("what lies under transparency moves neither the estimate nor the picture", async () => {
  const alpha = drawn((x) => x < 50 ? 255 : 0);
  const noisy = withNoise(clean, 10);
  const [black, white] = [0, 255].map((hidden) => mapValues(noisy, (value, at) => alpha.data[at] ? value : hidden));
  const overBlack = await denoise(black, { alpha });
  assertClose([overBlack.sigma], [10], 1);
  assertClose((await denoise(white, { alpha })).image.data, overBlack.image.data, 0.5);
});

testEngine("strength scales what is removed", async () => {
  const noisy = withNoise(plantedView(64, 1, [0, 0]), 10);
  const changeAt = async (strength) =>
    (await denoise(noisy, { strength })).image.data.map((value, at) => value - noisy.data[at]);
  const usual = await changeAt(1);
  assert.ok((await changeAt(0)).every((change) => change === 0));
  assertClose(await changeAt(0.5), usual.map((change) => change / 2), 1e-3);
  assertAbove(Math.hypot(...await changeAt(2)), 1.03 * Math.hypot(...usual));
  await assert.rejects(denoise(noisy, { strength: 3 }), { kind: "option" });
});
