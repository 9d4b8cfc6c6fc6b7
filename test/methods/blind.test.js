import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { gaussianFilter, resize } from "../../engine/coding/resample.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { evidenceFor } from "../../engine/inverse/blind/evidence.ts";
import { Survey } from "../../engine/inverse/blind/survey.ts";
import { Grid } from "../../engine/inverse/blind/grid.ts";
import { deblurBlind, findBlur } from "../../engine/mod.ts";
import { onBothBackends, testEngine } from "../support/backends.js";
import { blurredPart, HOOK } from "../support/damage.js";
import { assertRefused, inputOf } from "../support/formats.js";
import { psnr } from "../support/numeric.js";
import { request } from "../support/requests.js";
import { discs, mapValues, withNoise } from "../support/scenes.js";
import { jpeg, png } from "../support/uploads.js";

const sharp = discs(136);
const shaken = withNoise(blurredPart(sharp, HOOK).blurred, 1);

/** The cosine between a kernel and the hook, at the best shift. */
function likenessToHook({ rows, data }) {
  let best = 0;
  for (let top = -8; top < rows; top++) {
    for (let left = -8; left < rows; left++) {
      const at = (y, x) => x >= 0 && x < rows ? data[y * rows + x] ?? 0 : 0;
      const overlap = HOOK.data.reduce((sum, value, i) => sum + value * at(top + Math.floor(i / 9), left + i % 9), 0);
      best = Math.max(best, overlap);
    }
  }
  return best / Math.hypot(...data) / Math.hypot(...HOOK.data);
}

/** At the best shift, since nobody can know where a blur's centre was. */
function alignedPsnr(image) {
  const middle = (whole, left, top) => crop(whole, { left, top, width: 100, height: 100 });
  const shifts = Array.from({ length: 49 }, (_, index) => [11 + index % 7, 11 + Math.floor(index / 7)]);
  return Math.max(...shifts.map((corner) => psnr(middle(image, ...corner).data, middle(sharp, 18, 18).data)));
}

testEngine("a grid convolves a point into the kernel, and correlates it into the kernel turned", () => {
  const grid = new Grid(24, 16), point = new Float32Array(grid.size);
  point[0] = 1;
  grid.transform(point);
  for (const [way, expected] of [["convolve", HOOK.data], ["correlate", HOOK.data.toReversed()]]) {
    const { data } = grid.middleOf(grid.transform(grid[way](point, grid.responseOf(HOOK))), 9);
    assert.ok(data.every((value, index) => Math.abs(value - expected[index]) < 1e-6), way);
  }
});

onBothBackends("a shake is found in any units, with progress", () => {
  const steps = [];
  const found = findBlur(mapValues(shaken, (value) => 5 + value / 1e3), { progress: (done) => steps.push(done) });
  assert.deepEqual(found.warnings, []);
  assert.ok(likenessToHook(found.kernel) > 0.8, `${likenessToHook(found.kernel)}`);
  assert.ok(steps.length > 10 && steps.at(-1) === 1);
  assert.deepEqual(steps, steps.toSorted((one, other) => one - other));
});

testEngine("a request with no options sharpens, and output=kernel gives the kernel without loss", async () => {
  const { bytes, report } = await request({ task: "deblur", input: png(shaken) });
  assert.ok(report.found.includes("blur"));
  const before = alignedPsnr(shaken), after = alignedPsnr((await inputOf(bytes).picture()).image);
  assert.ok(after > before + 5, `${before} dB became ${after}`);
  const reply = await request({ task: "deblur", options: { output: "kernel" }, input: jpeg(shaken) });
  const kernel = await inputOf(reply.bytes).picture();
  assert.equal(kernel.storage.format, "png");
  assert.ok(likenessToHook({ rows: kernel.image.height, data: kernel.image.data }) > 0.7);
  const both = request({ task: "deblur", options: { output: "kernel", gaussian: 1 }, input: png(shaken) });
  await assertRefused(both, "option", /output=kernel .* received gaussian/);
});

testEngine("sharp, partly sharp, blank and tiny pictures come back as they were, with a warning", async () => {
  const isSubject = (index) => index % 128 < 50 && index < 50 * 128;
  const partly = mapValues(
    shaken,
    (value, index) => isSubject(index) ? sharp.data[(4 + Math.floor(index / 128)) * 136 + 4 + index % 128] : value,
  );
  const blank = blankImage(64, 64, 3);
  for (const given of [sharp, partly, blank, withNoise(blank, 5), discs(20)]) {
    const before = given.data.slice(), { image, warnings, found } = await deblurBlind(given);
    assert.match(warnings.join(), /No blur was found/);
    assert.deepEqual([image.data, found], [before, []]);
  }
});

Deno.test("the spectrum speaks for the true kernel of a texture without edges, and against a wrong one", () => {
  const noise = withNoise(blankImage(208, 208, 1), 1, 3);
  const texture = resize(noise, 208, 208, gaussianFilter(0.5));
  const mirrored = { ...HOOK, data: HOOK.data.map((_, at) => HOOK.data[at - at % 9 + 8 - at % 9]) };
  const evidenceIn = (image, kernel) => {
    const { width, height } = image;
    return evidenceFor(kernel, new Survey(image).cut({ left: 0, top: 0, width, height }, kernel.rows), 0.001);
  };
  const { blurred, sharp } = blurredPart(texture, HOOK);
  assert.ok(evidenceIn(blurred, HOOK) > 0.05);
  assert.ok(evidenceIn(blurred, mirrored) < 0);
  assert.ok(evidenceIn(sharp, HOOK) < 0);
});

testEngine("a no-data value in a shaken picture stays, and does not spread", async () => {
  const at = 60 * shaken.width + 60;
  const { image, found } = await deblurBlind(mapValues(shaken, (value, index) => index === at ? -99_999 : value));
  assert.ok(found.includes("blur"));
  assert.equal(image.data[at], -99_999);
  assert.ok(image.data.every((value, index) => index === at || value > -100));
});
