import assert from "node:assert/strict";
import { resize } from "../../engine/coding/resample.ts";
import { blend } from "../../engine/lightfield/field.ts";
import {
  denoiseCubeMeans,
  denoiseEpi,
  denoiseLightField,
  denoisePatchCube,
  superResolveEpi,
  superResolveLightField,
} from "../../engine/lightfield/mod.ts";
import { stackLines } from "../../engine/lightfield/lines.ts";
import { findParallax } from "../../engine/lightfield/sweep/parallax.ts";
import { superResolve } from "../../engine/restore/mod.ts";
import { denoise } from "../../engine/restore/denoise.ts";
import { testEngine, testEverywhere } from "../support/backends.js";
import { noisyField, plantedField, plantedView } from "../support/light-fields.js";
import { assertAbove, assertClose, psnr } from "../support/numeric.js";
import { scene, withNoise } from "../support/scenes.js";

const DENOISERS = { denoiseLightField, denoisePatchCube, denoiseEpi, denoiseCubeMeans };
const gain = (found, other, truth) => psnr(found.data, truth.data) - psnr(other.data, truth.data);
const mapViews = (field, change) => ({ ...field, views: field.views.map(change) });

testEverywhere("patch-cube and the sweep remove most of the noise", async () => {
  const clean = plantedField(3, 3, 20), noisy = noisyField(clean, 25), view = { row: 1, column: 1 };
  for (const name of ["denoisePatchCube", "denoiseLightField"]) {
    const { views: [found] } = await DENOISERS[name](noisy, { sigma: 25, view });
    assertAbove(gain(found, noisy.views[4], clean.views[4]), 4.5, name);
  }
});

testEngine("more views beat the photo denoiser, in a corner too, with sigma estimated", async () => {
  const clean = plantedField(5, 5, 32, { channels: 3 }), noisy = noisyField(clean, 25);
  const alone = (await denoise(noisy.views[0], { sigma: 25 })).image;
  for (const [name, least] of [["denoiseLightField", 3], ["denoiseEpi", 1], ["denoiseCubeMeans", -4]]) {
    const { views: [found], sigma } = await DENOISERS[name](noisy, { view: { row: 0, column: 0 } });
    assertClose([sigma], [25], 2.5);
    assertAbove(gain(found, alone, clean.views[0]), least, name);
  }
});

testEngine("every grid and size works, and one view equals its place among all", async () => {
  for (const [rows, columns, side] of [[1, 11, 9], [2, 1, 3], [1, 1, 1]]) {
    const noisy = noisyField(plantedField(rows, columns, side), 20), view = { row: rows - 1, column: columns - 1 };
    for (const [name, restore] of Object.entries(DENOISERS)) {
      const { views } = await restore(noisy, { sigma: 20 }), one = await restore(noisy, { sigma: 20, view });
      assert.equal(views.length, rows * columns);
      assert.ok(views.every(({ data }) => data.length === side * side && data.every(Number.isFinite)), name);
      assert.deepEqual(one.views, [views.at(-1)], name);
    }
    for (const enlarge of [superResolveLightField, superResolveEpi]) {
      const { views } = await enlarge(noisy, { scale: 3, angular: 2 });
      assert.equal(views.length, (2 * rows - 1) * (2 * columns - 1));
      assert.ok(views.every(({ data }) => data.length === 9 * side * side && data.every(Number.isFinite)));
    }
  }
});

testEngine("neither the units matter, nor whether gray is stored as colour", async () => {
  const noisy = noisyField(plantedField(2, 2, 16), 10), view = { row: 0, column: 1 }, unit = 2 ** -80;
  const asColour = mapViews(noisy, (image) => stackLines([image, image, image], "horizontal"));
  const tiny = mapViews(noisy, (image) => ({ ...image, data: image.data.map((value) => value * unit) }));
  for (const [name, restore] of Object.entries(DENOISERS)) {
    const usual = await restore(noisy, { sigma: 10, view }), scaled = await restore(tiny, { sigma: 10 * unit, view });
    assertAbove(psnr(scaled.views[0].data.map((value) => value / unit), usual.views[0].data), 50, name);
    const [{ data }] = (await restore(asColour, { sigma: 10, view })).views;
    assert.deepEqual(data.filter((_, index) => index % 3 === 2), usual.views[0].data, name);
  }
});

testEngine("the direction and the range of the disparity come from the views", async () => {
  const rigs = [[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[1, 0], [0, 0.5]], [[0, 1], [1, 0]]];
  for (const [perColumn, perRow] of rigs) {
    const camera = (column, row) => [0, 1].map((axis) => column * perColumn[axis] + row * perRow[axis]);
    const found = await findParallax(noisyField(plantedField(5, 5, 48, { camera, disparities: [-1, 2] }), 5));
    assertClose([...found.perColumn, ...found.perRow], [...perColumn, ...perRow], 0.05);
    assert.ok(found.least <= -1 && found.most >= 2 && found.most - found.least < 10, JSON.stringify(found));
  }
});

testEngine("beside an outline, the views that are occluded do no harm", async () => {
  const clean = plantedField(5, 5, 40, { disparities: [-1, 1.5] }), noisy = noisyField(clean, 10);
  const beside = ({ data }) => ({
    data: data.filter((_, pixel) => Math.abs(Math.hypot(pixel % 40 - 20, Math.floor(pixel / 40) - 20) - 12) < 2),
  });
  const { views: [found] } = await denoiseLightField(noisy, { sigma: 10, view: { row: 2, column: 2 } });
  const alone = (await denoise(noisy.views[12], { sigma: 10 })).image;
  assertAbove(gain(...[found, alone, clean.views[12]].map(beside)), 1, "gain");
});

testEngine("views that show something else leave no ghost", async () => {
  const truth = scene(32, 32), noisy = noisyField(plantedField(3, 3, 32), 5);
  noisy.views[4] = withNoise(truth, 5);
  const { views: [found] } = await denoiseLightField(noisy, { sigma: 5, view: { row: 1, column: 1 } });
  assertAbove(gain(found, noisy.views[4], truth), 0, "gain");
});

testEngine("new views are better than their neighbours' mean, and those sent come back as they are", async () => {
  for (
    const [enlarge, disparities, least] of [[superResolveLightField, [-2, 3], 3], [superResolveEpi, [-0.6, 0.9], 1]]
  ) {
    const field = plantedField(3, 3, 40, { disparities }), truth = plantedView(40, 1, [-0.5, -0.5], disparities);
    const { views } = await enlarge(field, { scale: 1, angular: 2 }), [a, b, , c, d] = field.views;
    assertAbove(gain(views[6], blend(blend(a, b, 0.5), blend(c, d, 0.5), 0.5), truth), least, enlarge.name);
    assert.deepEqual(views[12], d);
  }
});

testEngine("views enlarge better together than alone", async () => {
  const large = plantedField(5, 5, 63), small = mapViews(large, (view) => resize(view, 21, 21));
  const options = { scale: 3, view: { row: 2, column: 2 } }, truth = large.views[12];
  const alone = (await superResolve(small.views[12], { scale: 3, sigma: 0 })).image;
  assertAbove(gain((await superResolveLightField(small, options)).views[0], alone, truth), 0.3, "the sweep");
  assertAbove(gain((await superResolveEpi(small, options)).views[0], resize(small.views[12], 63, 63), truth), 1, "epi");
});
