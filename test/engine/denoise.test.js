import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { startEngine } from "../../engine/backend/start.ts";
import { withChannels } from "../../engine/coding/channels.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { denoise } from "../../engine/restore/denoise.ts";
import { testEngine, testOn } from "../support/backends.js";
import { photographed, throughJpeg } from "../support/camera.js";
import { bestPlainScore } from "../support/filters.js";
import { plantedView } from "../support/light-fields.js";
import { assertAbove, assertClose, psnr, rmse } from "../support/numeric.js";
import { mapValues, scene, toEightBits, withNoise } from "../support/scenes.js";

/** The root mean square error of rounding to whole gray levels. */
const ROUNDING = 1 / Math.sqrt(12);

async function assertBeatsPlainFilters(noisy, clean, what, options) {
  assertAbove(psnr((await denoise(noisy, options)).image.data, clean.data), bestPlainScore(noisy, clean), what);
}

testEngine("on white noise it beats the best plain filter, with no options and in any number of channels", async () => {
  for (const channels of [1, 2, 3, 4]) {
    const clean = scene(75, 61, channels);
    await assertBeatsPlainFilters(withNoise(clean, 25), clean, `${channels} channels`);
  }
});

testEngine("on a camera that it was not trained on it beats the best plain filter, in RGB, gray and JPEG", async () => {
  const { photo, truth } = photographed(scene(160, 160, 3), 150);
  await assertBeatsPlainFilters(photo, truth, "RGB");
  await assertBeatsPlainFilters(toEightBits(withChannels(photo, 1)), withChannels(truth, 1), "gray");
  await assertBeatsPlainFilters(await throughJpeg(photo, 85), truth, "JPEG");
});

testEngine("on noise far stronger than in training it beats the best plain filter", async () => {
  const clean = scene(80, 80);
  for (const sigma of [200, 5000]) {
    await assertBeatsPlainFilters(withNoise(clean, sigma), clean, `sigma ${sigma}`, { sigma });
  }
});

testEngine("noise far fainter than in training is never made worse", async () => {
  for (const clean of [scene(80, 80), scene(64, 64, 3), plantedView(64, 1, [0, 0])]) {
    for (const sigma of [0.001, 0.01, 0.05, 0.2, 0.7]) {
      const noisy = withNoise(clean, sigma), { image } = await denoise(noisy, { sigma });
      const ratio = rmse(image.data, clean.data) / rmse(noisy.data, clean.data);
      assert.ok(ratio <= 1, `at sigma ${sigma} the error is ${ratio} times the noise`);
    }
    assert.deepEqual((await denoise(clean, { sigma: 0 })).image, clean);
  }
});

testEngine("the result follows the data's scale and offset", async () => {
  const noisy = withNoise(scene(64, 64), 15);
  const expected = (await denoise(noisy)).image.data;
  for (const [scale, offset] of [[1e-25, 0], [1e25, 0], [1 / 64, 0], [3, -20000]]) {
    const { image } = await denoise(mapValues(noisy, (value) => value * scale + offset));
    // Only float32's rounding may differ, and a tenth of a gray level is far below what 8 bits can show.
    assertClose(image.data.map((value) => (value - offset) / scale), expected, 0.1);
  }
});

testEngine("quality=best does better than the default", async () => {
  const clean = scene(72, 64);
  const noisy = withNoise(clean, 25);
  const score = async (quality) => psnr((await denoise(noisy, { quality })).image.data, clean.data);
  // Papers on denoising take a tenth of a decibel for the least gain that is worth reporting.
  assert.ok(await score("best") > await score("fast") + 0.1);
});

testEngine("a clean picture changes by less than its own rounding to 8 bits", async () => {
  const clean = toEightBits(scene(120, 90, 3));
  assertAbove(ROUNDING, rmse((await denoise(clean)).image.data, clean.data));
});

testEngine("gray saved as RGB is denoised as gray", async () => {
  const gray = withNoise(scene(60, 60), 20);
  const tripled = (image) => mapValues(blankImage(60, 60, 3), (_, index) => image.data[Math.floor(index / 3)]);
  assert.deepEqual((await denoise(tripled(gray))).image, tripled((await denoise(gray)).image));
});

testEngine("at every size from 1×1, a constant image stays constant and a noisy one gets no worse", async () => {
  for (const [width, height, channels] of [[1, 1, 1], [300, 1, 1], [1, 7, 3], [4, 4, 3], [33, 31, 3]]) {
    const flat = mapValues(blankImage(width, height, channels), () => 77);
    for (const sigma of [undefined, 25]) {
      assertClose((await denoise(flat, { sigma })).image.data, flat.data, 0.01);
      const noisy = withNoise(flat, 25);
      const { image } = await denoise(noisy, { sigma });
      assert.ok(rmse(image.data, flat.data) <= rmse(noisy.data, flat.data));
    }
  }
});

testEngine("tiles of a 543×337 image differ from the untiled result by less than 8 bits can show", async () => {
  const noisy = withNoise(scene(543, 337), 25);
  const middle = { left: 144, top: 0, width: 256, height: 337 };
  const tiled = crop((await denoise(noisy, { sigma: 25 })).image, middle);
  const whole = (await denoise(crop(noisy, middle), { sigma: 25 })).image;
  const acrossTheCut = { left: 64, top: 0, width: 128, height: 337 };
  const [found, expected] = [tiled, whole].map((image) => crop(image, acrossTheCut).data);
  // No pixel is off by a whole step, and on average they are off by less than rounding makes them.
  assertClose(found, expected, 1);
  assertAbove(ROUNDING, rmse(found, expected));
});

testEngine("a value that is no number is refused with its place", async () => {
  const image = mapValues(scene(8, 8), (value, index) => index === 19 ? NaN : value);
  await assert.rejects(denoise(image), { kind: "content", message: /x=3, y=2/ });
});

testOn(["webgpu"], "WebGPU and wasm agree", async () => {
  const noisy = withNoise(scene(50, 41, 3), 25);
  const onGpu = await denoise(noisy, { sigma: 25 });
  await startEngine({ backend: "wasm" });
  // 80 dB is one part in 10,000 of white: float32 has seven digits, and long sums in another order may cost three.
  assert.ok(psnr(onGpu.image.data, (await denoise(noisy, { sigma: 25 })).image.data) > 80);
});
