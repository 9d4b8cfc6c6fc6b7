import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { paste } from "../../engine/coding/tiles.ts";
import { Random } from "../../engine/linalg/random.ts";
import { diagnose } from "../../engine/restore/diagnosis/diagnose.ts";
import { bandLevels } from "../../engine/noise/bands.ts";
import { undoClipping } from "../../engine/noise/clipping.ts";
import { gainAt, sigmaOfLevels, whiteNoise } from "../../engine/noise/model.ts";
import { estimateSigma } from "../../engine/noise/sigma.ts";
import { testEngine } from "../support/backends.js";
import { photographed } from "../support/camera.js";
import { assertUsable, rmse } from "../support/numeric.js";
import { mapValues, scene, toEightBits, withNoise } from "../support/scenes.js";

const noiseIn = async (image) => (await diagnose(image, {})).noise;

function assertNear(found, expected, share) {
  assert.ok(Math.abs(found / expected - 1) <= share, `${found} is not within ${100 * share}% of ${expected}`);
}

/**
 * Three standard errors, as a share, of the textbook estimate from so many values: the median size of one Haar detail
 * in each 2×2 block (Donoho and Johnstone, "Ideal spatial adaptation by wavelet shrinkage", 1994).
 */
const chanceAmong = (values) => 3 * 1.166 / Math.sqrt(values / 4);

testEngine("white noise is measured at any scale and in any number of channels", async () => {
  for (const [channels, sigma, scale] of [[1, 3, 1], [1, 40, 1e-12], [3, 10, 1e12], [5, 20, 1]]) {
    const image = mapValues(withNoise(scene(120, 100, channels), sigma), (value) => value * scale);
    assertNear(estimateSigma(image), sigma * scale, chanceAmong(image.data.length));
    if (channels <= 3) assert.deepEqual(await noiseIn(image), whiteNoise(estimateSigma(image), channels));
  }
});

testEngine("clipped noise is measured as it was before the clipping", async () => {
  const dark = mapValues(scene(120, 100, 3), (value) => value / 5);
  // About half of the blocks hold a clipped value.
  assertNear((await noiseIn(toEightBits(withNoise(dark, 30)))).sigma, 30, chanceAmong(dark.data.length / 2));
});

testEngine("white noise that is clipped in one channel alone is still white", async () => {
  const noBlue = mapValues(scene(120, 100, 3), (value, index) => index % 3 === 2 ? 0 : value);
  const noise = await noiseIn(toEightBits(withNoise(noBlue, 25)));
  assert.ok(!noise.correlated);
  assertNear(noise.sigma, 25, chanceAmong(2 * 120 * 100));
});

testEngine("a frame with no noise does not lower the estimate", async () => {
  const framed = blankImage(200, 200, 1);
  framed.data.fill(128);
  paste(framed, 0, 40, withNoise(scene(200, 120), 10), { left: 0, top: 0, width: 200, height: 120 });
  assertNear((await noiseIn(framed)).sigma, 10, chanceAmong(200 * 120));
});

testEngine("photon noise gets a curve that rises with brightness", async () => {
  const random = new Random(1);
  const ramp = blankImage(300, 120, 1);
  ramp.data = ramp.data.map((_, index) => 50 + 5 * (index % 300));
  const noise = await noiseIn(mapValues(ramp, (value) => value + Math.sqrt(value) * random.normal()));
  for (const brightness of [200, 700, 1400]) {
    // An eighth of the ramp is near enough to each brightness to tell its noise.
    assertNear(noise.sigma * gainAt(noise, brightness), Math.sqrt(brightness), chanceAmong(ramp.data.length / 8));
  }
});

testEngine("a camera's noise is found to be correlated, and measured band by band within a factor √2", async () => {
  for (const seed of [1, 2, 3]) {
    const { photo, truth } = photographed(scene(256, 256, 3), 200, seed);
    const levels = bandLevels(mapValues(photo, (value, at) => value - truth.data[at]));
    // The bands are orthonormal, so only the part coarser than the last is guessed, and it holds 1/256 of them.
    assertNear(sigmaOfLevels(levels), rmse(photo.data, truth.data), chanceAmong(photo.data.length));
    const noise = await noiseIn(photo);
    assert.ok(noise.correlated);
    for (const band of [0, 1, 2, 6]) assertUsable(noise.levels[band], levels[band], `band ${band}`);
  }
});

testEngine("a burnt-out sky does not hide a camera's noise in the rest", async () => {
  const skyEnd = 64 * 192 * 3;
  const view = mapValues(scene(192, 192, 3), (value, at) => at < skyEnd ? 275 : value);
  for (const seed of [1, 2, 3]) {
    const { photo, truth } = photographed(view, 150, seed);
    assertUsable((await noiseIn(photo)).sigma, rmse(photo.data.subarray(skyEnd), truth.data.subarray(skyEnd)), "sigma");
  }
});

testEngine("a clean picture has less noise than the half gray level that rounding can add", async () => {
  for (const channels of [1, 3]) assert.ok((await noiseIn(toEightBits(scene(200, 150, channels)))).sigma < 0.5);
});

testEngine("a single row or column of clean steps has no noise, and a noisy one has", async () => {
  for (const [width, height] of [[80, 1], [1, 80]]) {
    const steps = mapValues(blankImage(width, height, 1), (_, at) => [0, 255, 90, 255][Math.floor(at / 20)]);
    assert.equal((await noiseIn(steps)).sigma, 0);
    assertUsable((await noiseIn(withNoise(steps, 10))).sigma, 10, "sigma");
  }
});

Deno.test("undoing the clipping restores a dark level, and leaves data alone that was not clipped", () => {
  const flat = (value) => mapValues(blankImage(200, 200, 1), () => value);
  const noisy = toEightBits(withNoise(flat(15), 25));
  const mean = flat(noisy.data.reduce((sum, value) => sum + value) / noisy.data.length);
  // Clipping lifts the mean to 15 Φ(0.6) + 25 φ(0.6) = 19.2. Its standard error is below 25 / 200.
  const chance = 3 * 25 / 200 / 15;
  assertNear(mean.data[0], 19.2, chance);
  undoClipping(mean, noisy, whiteNoise(25, 1));
  assertNear(mean.data[0], 15, chance);

  const untouched = flat(30);
  undoClipping(untouched, toEightBits(withNoise(flat(30), 2)), whiteNoise(25, 1));
  assert.equal(untouched.data[0], 30);
});
