import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { fillSmoothly } from "../../engine/inverse/holes.ts";
import {
  deblur,
  inpaint,
  restoreWithCartoonTexture,
  restoreWithTgv,
  separateCartoonTexture,
} from "../../engine/inverse/mod.ts";
import { onBothBackends, testEngine } from "../support/backends.js";
import { blurredPart, erased, marked, scattered, scratched, STREAK } from "../support/damage.js";
import { assertAbove, assertClose, psnr, relativeError, rmse } from "../support/numeric.js";
import { scene, withNoise } from "../support/scenes.js";
import { trafficOf } from "../support/traffic.js";

function drawn(width, height, channels, value) {
  const image = blankImage(width, height, channels);
  const data = image.data.map((_, at) =>
    value(Math.floor(at / channels) % width, Math.floor(at / channels / width), at % channels)
  );
  return { ...image, data };
}

const stripes = (x, y) => 25 * Math.sin(0.9 * x + 0.4 * y);
const striped = (side) => drawn(side, side, 1, (x, y) => 90 + 70 * (y > side / 2) + 0.4 * x + stripes(x, y));

testEngine("TGV fills a hole in a ramp exactly, at the image's corner too", async () => {
  const ramp = drawn(14, 12, 2, (x, y, channel) => 50 + 5 * x + (3 - 5 * channel) * y);
  const missing = marked(ramp, (x, y) => x < 4 && y < 3);
  const { image } = await restoreWithTgv(erased(ramp, missing), { kind: "holes", missing }, {
    tolerance: 0,
    maxIterations: 3000,
  });
  assertClose(image.data, ramp.data, 0.3);
});

onBothBackends("cartoon-texture separates planted stripes, with few read-backs", async () => {
  const image = striped(42), planted = drawn(42, 42, 1, stripes);
  const { result: { cartoon, texture, atoms }, readBacks } = await trafficOf(() =>
    separateCartoonTexture(image, { tolerance: 0, maxIterations: 80 })
  );
  assertAbove(0.2, relativeError(texture.data, planted.data));
  assertClose(cartoon.data.map((value, at) => value + texture.data[at]), image.data);
  assert.deepEqual(atoms.shape.slice(1), [15, 15]);
  const first = atoms.data.subarray(0, 225),
    along = (wave) => first.reduce((sum, value, at) => sum + value * wave(at % 15, Math.floor(at / 15)), 0);
  assertClose([along(() => 1), along((x) => x), along((_, y) => y)], [0, 0, 0], 1e-2);
  const [sine, cosine] = [Math.sin, Math.cos].map((wave) => along((x, y) => wave(0.9 * x + 0.4 * y)));
  assertAbove(Math.hypot(sine, cosine) / Math.sqrt(225 / 2), 0.85);
  assertAbove(15, readBacks);
});

testEngine("learnt atoms beat TGV on a pattern, with each of the three data terms", async () => {
  const { blurred, sharp } = blurredPart(striped(44), STREAK), missing = scattered(sharp, 0.7);
  for (
    const [image, damage] of [
      [withNoise(sharp, 20), { kind: "noise", sigma: 20 }],
      [erased(sharp, missing), { kind: "holes", missing }],
      [withNoise(blurred, 5), { kind: "blur", kernel: STREAK, sigma: 5 }],
    ]
  ) {
    const plain = psnr((await restoreWithTgv(image, damage)).image.data, sharp.data);
    assertAbove(plain, psnr(image.data, sharp.data) + 1);
    for (const convex of [true, false]) {
      const { image: { data }, converged } = await restoreWithCartoonTexture(image, damage, { convex });
      assertAbove(psnr(data, sharp.data), plain + 1);
      assert.ok(converged);
    }
  }
});

testEngine("the tiles of a large image leave no seam", async () => {
  const clean = drawn(900, 200, 1, (x, y) => 40 + 0.1 * x + 0.3 * y + 40 * (y > 90)), shares = [];
  const { image } = await restoreWithTgv(withNoise(clean, 10), { kind: "noise", sigma: 10 }, {
    progress: (share) => shares.push(share),
  });
  const nearCut = ({ data }) => data.filter((_, at) => Math.abs(at % 900 - 450) < 12);
  assertAbove(1.2 * rmse(image.data, clean.data), rmse(nearCut(image), nearCut(clean)));
  assertAbove(psnr(image.data, clean.data), 40);
  assert.deepEqual(shares, [0.5, 1]);
});

onBothBackends("inpainting continues a pattern and keeps the known pixels", async () => {
  const clean = striped(40), missing = scratched(clean), damaged = erased(clean, missing, 255);
  const { data } = await inpaint(damaged, missing);
  assertAbove(psnr(data, clean.data), psnr(fillSmoothly({ image: damaged, missing }).image.data, clean.data) + 8);
  assert.ok(data.every((value, at) => missing[at] || value === damaged.data[at]));
});

testEngine("inpainting carries an edge across a wide hole that lies on the cut between tiles", async () => {
  const clean = drawn(1700, 160, 1, (_, y) => y < 80 ? 60 : 180),
    missing = marked(clean, (x, y) => Math.hypot(x - 850, y - 80) < 30);
  const { data } = await inpaint(erased(clean, missing), missing);
  assertClose([72, 88].map((y) => data[y * 1700 + 850]), [60, 180], 15);
});

testEngine("inpainting carries stripes across a hole of 44 pixels", async () => {
  const clean = drawn(128, 128, 1, (x, y) => 120 + stripes(x, y));
  const missing = marked(clean, (x, y) => Math.hypot(x - 64, y - 64) < 22);
  const middle = ({ data }) => data.filter((_, at) => Math.hypot(at % 128 - 64, Math.floor(at / 128) - 64) < 10);
  assertAbove(7, rmse(middle(await inpaint(erased(clean, missing), missing)), middle(clean)));
});

onBothBackends("deblurring undoes a lopsided blur up to the borders", async () => {
  const { blurred, sharp } = blurredPart(scene(44, 42), STREAK);
  const { image, sigma } = await deblur(withNoise(blurred, 2), STREAK);
  const border = ({ data }) =>
    data.filter((_, at) => [at % 40, Math.floor(at / 40)].some((place) => place < 3 || place > 36));
  assertAbove(psnr(image.data, sharp.data), psnr(blurred.data, sharp.data) + 8);
  assertAbove(psnr(border(image), border(sharp)), psnr(border(blurred), border(sharp)) + 6);
  assertClose([sigma], [2], 0.6);
});

const SOLVERS = {
  inpaint: (image) => inpaint(image, marked(image, (x, y) => (x + y) % 3 === 1)),
  deblur: async (image, sigma) =>
    (await deblur(image, { rows: 1, columns: 2, data: Float32Array.of(1, 2) }, { sigma })).image,
  tgv: async (image, sigma) => (await restoreWithTgv(image, { kind: "noise", sigma })).image,
  texture: async (image) => (await separateCartoonTexture(image, { maxIterations: 20 })).cartoon,
};

testEngine("results follow the data's scale and offset", async () => {
  const image = withNoise(scene(20, 18, 3), 5);
  for (const solve of Object.values(SOLVERS)) {
    const expected = await solve(image, 5);
    for (const scale of [1e-12, 1e12]) {
      const { data } = await solve({ ...image, data: image.data.map((value) => (value - 900) * scale) }, 5 * scale);
      assertClose(data.map((value) => value / scale + 900), expected.data, 0.1);
    }
  }
});

testEngine("flat images of any size and number of channels stay flat", async () => {
  for (const [width, height, channels] of [[2, 1, 1], [3, 9, 4]]) {
    const flat = drawn(width, height, channels, () => 7);
    for (const solve of Object.values(SOLVERS)) assertClose((await solve(flat, 1)).data, flat.data, 0.05);
  }
});
