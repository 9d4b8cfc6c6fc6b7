import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { startEngine } from "../../engine/backend/start.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { Random } from "../../engine/linalg/random.ts";
import { denoise } from "../../engine/restore/denoise.ts";
import { cameraNoise } from "../../engine/noise/synthetic.ts";
import { testEngine, testOn } from "../support/backends.js";
import { assertClose, psnr, rmse } from "../support/numeric.js";
import { mapValues, scene, toEightBits, withNoise } from "../support/scenes.js";

async function assertGain(noisy, clean, decibels, options) {
  const gain = psnr((await denoise(noisy, options)).image.data, clean.data) - psnr(noisy.data, clean.data);
  assert.ok(gain >= decibels, `gained ${gain} dB, not ${decibels}`);
}

testEngine("white noise goes with no options, in any number of channels", async () => {
  for (const channels of [1, 2, 3, 4]) {
    await assertGain(withNoise(scene(75, 61, channels), 25), scene(75, 61, channels), 11);
  }
});

testEngine("a camera's noise goes with no options", async () => {
  for (const channels of [1, 3]) {
    const clean = scene(192, 192, channels);
    const noise = cameraNoise(192, channels, new Random(2));
    await assertGain(toEightBits(mapValues(clean, (value, index) => value + 6 * noise.data[index])), clean, 4);
  }
});

testEngine("sigmas far outside the trained range help, and never harm", async () => {
  const clean = scene(80, 80);
  for (const [sigma, gain] of [[0.001, -1], [0.05, -1], [0.7, 1.5], [200, 18], [5000, 20]]) {
    await assertGain(withNoise(clean, sigma), clean, gain, { sigma });
  }
  assert.deepEqual((await denoise(clean, { sigma: 0 })).image, clean);
});

testEngine("the result follows the data's scale and offset", async () => {
  const noisy = withNoise(scene(64, 64), 15);
  const expected = (await denoise(noisy)).image.data;
  for (const [scale, offset] of [[1e-25, 0], [1e25, 0], [1 / 64, 0], [3, -20000]]) {
    const { image } = await denoise(mapValues(noisy, (value) => value * scale + offset));
    assertClose(image.data.map((value) => (value - offset) / scale), expected, 0.1);
  }
});

testEngine("quality=best does better than the default", async () => {
  const clean = scene(72, 64);
  const noisy = withNoise(clean, 25);
  const score = async (quality) => psnr((await denoise(noisy, { quality })).image.data, clean.data);
  assert.ok(await score("best") > await score("fast") + 0.1);
});

testEngine("a clean picture is left alone", async () => {
  const clean = toEightBits(scene(120, 90, 3));
  assert.ok(psnr((await denoise(clean)).image.data, clean.data) > 50);
});

testEngine("gray saved as RGB is denoised as gray", async () => {
  const gray = withNoise(scene(60, 60), 20);
  const tripled = (image) => mapValues(blankImage(60, 60, 3), (_, index) => image.data[Math.floor(index / 3)]);
  assert.deepEqual((await denoise(tripled(gray))).image, tripled((await denoise(gray)).image));
});

testEngine("every size from 1×1 works, and a constant image stays constant", async () => {
  for (const [width, height, channels] of [[1, 1, 1], [300, 1, 1], [1, 7, 3], [4, 4, 3], [33, 31, 3]]) {
    const flat = mapValues(blankImage(width, height, channels), () => 77);
    for (const sigma of [undefined, 25]) {
      assertClose((await denoise(flat, { sigma })).image.data, flat.data, 0.01);
      const noisy = withNoise(flat, 25);
      const { image } = await denoise(noisy, { sigma });
      assert.ok(rmse(image.data, flat.data) <= 1.01 * rmse(noisy.data, flat.data));
    }
  }
});

testEngine("tiles of a 543×337 image meet within a gray level of the untiled result", async () => {
  const noisy = withNoise(scene(543, 337), 25);
  const middle = { left: 144, top: 0, width: 256, height: 337 };
  const tiled = crop((await denoise(noisy, { sigma: 25 })).image, middle);
  const whole = (await denoise(crop(noisy, middle), { sigma: 25 })).image;
  const acrossTheCut = { left: 64, top: 0, width: 128, height: 337 };
  assertClose(crop(tiled, acrossTheCut).data, crop(whole, acrossTheCut).data, 1);
});

testEngine("a value that is no number is refused with its place", async () => {
  const image = mapValues(scene(8, 8), (value, index) => index === 19 ? NaN : value);
  await assert.rejects(denoise(image), { kind: "content", message: /x=3, y=2/ });
});

testOn(["webgpu"], "WebGPU and wasm agree", async () => {
  const noisy = withNoise(scene(50, 41, 3), 25);
  const onGpu = await denoise(noisy, { sigma: 25 });
  await startEngine({ backend: "wasm" });
  assert.ok(psnr(onGpu.image.data, (await denoise(noisy, { sigma: 25 })).image.data) > 80);
});
