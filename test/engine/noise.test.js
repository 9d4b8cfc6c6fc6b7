import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { crop, paste } from "../../engine/coding/tiles.ts";
import { Random } from "../../engine/linalg/random.ts";
import { diagnose } from "../../engine/restore/diagnosis/diagnose.ts";
import { bandLevels } from "../../engine/noise/bands.ts";
import { undoClipping } from "../../engine/noise/clipping.ts";
import { gainAt, sigmaOfLevels, whiteNoise } from "../../engine/noise/model.ts";
import { estimateSigma } from "../../engine/noise/sigma.ts";
import { cameraNoise } from "../../engine/noise/synthetic.ts";
import { developedNoise } from "../../engine/restore/training/camera.ts";
import { testEngine } from "../support/backends.js";
import { mapValues, scene, toEightBits, withNoise } from "../support/scenes.js";

const noiseIn = async (image) => (await diagnose(image, {})).noise;

function assertNear(found, expected, share) {
  assert.ok(Math.abs(found / expected - 1) <= share, `${found} is not within ${100 * share}% of ${expected}`);
}

testEngine("white noise is measured at any scale and in any number of channels", async () => {
  for (const [channels, sigma, scale] of [[1, 3, 1], [1, 40, 1e-12], [3, 10, 1e12], [5, 20, 1]]) {
    const image = mapValues(withNoise(scene(120, 100, channels), sigma), (value) => value * scale);
    assertNear(estimateSigma(image), sigma * scale, 0.06);
    if (channels <= 3) assert.deepEqual(await noiseIn(image), whiteNoise(estimateSigma(image), channels));
  }
});

testEngine("clipped noise is measured as it was before the clipping", async () => {
  const dark = mapValues(scene(120, 100, 3), (value) => value / 5);
  assertNear((await noiseIn(toEightBits(withNoise(dark, 30)))).sigma, 30, 0.08);
});

testEngine("white noise that is clipped in one channel alone is still white", async () => {
  const noBlue = mapValues(scene(120, 100, 3), (value, index) => index % 3 === 2 ? 0 : value);
  const noise = await noiseIn(toEightBits(withNoise(noBlue, 25)));
  assert.ok(!noise.correlated);
  assertNear(noise.sigma, 25, 0.08);
});

testEngine("a frame with no noise does not lower the estimate", async () => {
  const framed = blankImage(200, 200, 1);
  framed.data.fill(128);
  paste(framed, 0, 40, withNoise(scene(200, 120), 10), { left: 0, top: 0, width: 200, height: 120 });
  assertNear((await noiseIn(framed)).sigma, 10, 0.1);
});

testEngine("photon noise gets a curve that rises with brightness", async () => {
  const random = new Random(1);
  const ramp = blankImage(300, 120, 1);
  ramp.data = ramp.data.map((_, index) => 50 + 5 * (index % 300));
  const noise = await noiseIn(mapValues(ramp, (value) => value + Math.sqrt(value) * random.normal()));
  for (const brightness of [200, 700, 1400]) {
    assertNear(noise.sigma * gainAt(noise, brightness), Math.sqrt(brightness), 0.15);
  }
});

testEngine("correlated noise is found band by band", async () => {
  for (const seed of [1, 2, 3]) {
    const field = crop(cameraNoise(256, 3, new Random(seed)), { left: 0, top: 0, width: 256, height: 256 });
    const noise = await noiseIn(
      toEightBits(mapValues(scene(256, 256, 3), (value, index) => value + 6 * field.data[index])),
    );
    assert.ok(noise.correlated);
    assertNear(sigmaOfLevels(bandLevels(field)), 1, 0.15);
    for (const band of [0, 1, 2, 6]) {
      assertNear(noise.levels[band], 6 * bandLevels(field)[band], 0.4);
    }
  }
});

testEngine("a burnt-out sky does not hide a camera's noise in the rest", async () => {
  for (const seed of [1, 2, 3]) {
    const { data } = developedNoise(192, 3, new Random(seed));
    const isSky = (index) => index < data.length / 3;
    const photo = mapValues(scene(192, 192, 3), (value, at) => isSky(at) ? 252 + 0.5 * data[at] : value + 8 * data[at]);
    assertNear((await noiseIn(toEightBits(photo))).sigma, 8, 0.4);
  }
});

testEngine("a clean picture has next to no noise", async () => {
  for (const channels of [1, 3]) assert.ok((await noiseIn(toEightBits(scene(200, 150, channels)))).sigma < 0.6);
});

Deno.test("undoing the clipping restores a dark level, and leaves data alone that was not clipped", () => {
  const flat = (value) => mapValues(blankImage(200, 200, 1), () => value);
  const noisy = toEightBits(withNoise(flat(15), 25));
  const mean = flat(noisy.data.reduce((sum, value) => sum + value) / noisy.data.length);
  assert.ok(mean.data[0] > 18);
  undoClipping(mean, noisy, whiteNoise(25, 1));
  assertNear(mean.data[0], 15, 0.04);

  const untouched = flat(30);
  undoClipping(untouched, toEightBits(withNoise(flat(30), 2)), whiteNoise(25, 1));
  assert.equal(untouched.data[0], 30);
});
