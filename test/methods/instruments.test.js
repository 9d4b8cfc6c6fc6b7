import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { Random } from "../../engine/linalg/random.ts";
import { meanOf } from "../../engine/linalg/statistics.ts";
import { unwhitened, whitened } from "../../engine/noise/scan.ts";
import { denoise, denoiseStack } from "../../engine/restore/mod.ts";
import { testEngine } from "../support/backends.js";
import { bestPlainScore } from "../support/filters.js";
import { plantedView } from "../support/light-fields.js";
import { assertAbove, assertClose, psnr } from "../support/numeric.js";
import { request } from "../support/requests.js";
import { mapValues, photonCount, scene, withNoise } from "../support/scenes.js";
import { png, zip } from "../support/uploads.js";

const SIDE = 128;

/** Soft blobs from 0 to about 1, as cells are. */
function cells(seed, side = SIDE) {
  const random = new Random(seed);
  const blobs = Array.from({ length: 40 }, () => [random.integer(side), random.integer(side), random.between(3, 9)]);
  return mapValues(
    blankImage(side, side, 1),
    (_, at) =>
      Math.min(
        blobs.reduce(
          (sum, [x, y, size]) =>
            sum + 0.6 * Math.exp(-((at % side - x) ** 2 + (Math.floor(at / side) - y) ** 2) / size ** 2),
          0,
        ),
        1.2,
      ),
  );
}

/** Each photon gives `gain`, and the amplifier carries `spill` of it on to the next pixel of the line. */
function scanned(light, { gain, spill, step = 1, seed = 0 }) {
  const random = new Random(seed), counts = light.data.map((mean) => photonCount(mean, random));
  return mapValues(light, (_, at) => Math.round(gain * ((1 - spill) * counts[at] + spill * counts.at(at - step))));
}

async function together(images, name, options) {
  const read = (index) => Promise.resolve({ name: `plane ${index}`, image: images[index] });
  return await Array.fromAsync(
    denoiseStack({ axes: [{ name, size: images.length }], read }, { planes: "auto", ...options }),
  );
}

Deno.test("whitening a scan's lines can be undone, and keeps a flat area", () => {
  for (const isVertical of [false, true]) {
    const scan = { correlation: 0.4, isVertical }, image = withNoise(scene(9, 7, 3), 30);
    assertClose(unwhitened(whitened(image, scan), scan).data, image.data, 1e-3);
    assertClose(whitened(mapValues(image, () => 50), scan).data, image.data.map(() => 50), 1e-3);
  }
});

testEngine("a scan's noise is found along rows or columns, and is removed better than by a plain filter", async () => {
  const light = mapValues(cells(1), (value) => 2 + 10 * value), truth = mapValues(light, (mean) => 8 * mean);
  for (const step of [1, SIDE]) {
    const scan = scanned(light, { gain: 8, spill: 0.25, step });
    const { image, found, diagnoses: [{ noise }] } = await denoise(scan);
    assert.deepEqual([found, noise.scan.isVertical], [["photon", "scan"], step > 1]);
    // Two taps of 0.75 and 0.25 correlate neighbours by 0.75 · 0.25 / (0.75² + 0.25²).
    assertClose([noise.scan.correlation], [0.3], 0.05);
    assertAbove(psnr(image.data, truth.data), bestPlainScore(scan, truth));
  }
  assert.deepEqual((await denoise(scanned(light, { gain: 8, spill: 0 }))).found, ["photon"]);
});

testEngine(
  "a dim scan keeps its single photons and its light, with sigma given too, and loses its hot pixels",
  async () => {
    const light = mapValues(cells(2, 192), (value) => 0.1 + 2 * value);
    const scan = scanned(light, { gain: 24, spill: 0.1 });
    for (const sigma of [undefined, 15]) {
      const { image, found } = await denoise(scan, { sigma });
      assert.ok(!found.includes("impulses"));
      assertClose([meanOf(image.data) / meanOf(scan.data)], [1], 0.005);
    }
    const random = new Random(3);
    assert.ok(
      (await denoise(mapValues(scan, (value) => random.uniform() < 0.002 ? 4095 : value))).found.includes("impulses"),
    );
  },
);

testEngine("a raw Bayer frame is denoised as its four colour planes, at odd sizes too", async () => {
  const colours = scene(97, 81, 3);
  const raw = mapValues(blankImage(97, 81, 1), (_, at) => {
    const site = at % 97 % 2 + Math.floor(at / 97) % 2;
    return [0.5, 1, 0.7][site] * colours.data[3 * at + site];
  });
  const noisy = withNoise(raw, 8), { image, diagnoses } = await denoise(noisy, { planes: "auto" });
  assert.equal(diagnoses.length, 4);
  // Averaging four samples of a site gains 6 dB, and the scene is smooth over far more.
  assertAbove(psnr(image.data, raw.data), psnr(noisy.data, raw.data) + 6);
});

testEngine("a scanned time-lapse is joined, and two stains or faint unrelated crops are not", async () => {
  const light = mapValues(cells(4), (value) => 2 + 3 * value);
  const frames = [0, 1, 2].map((seed) => scanned(light, { gain: 12, spill: 0.25, seed }));
  assert.deepEqual((await together(frames, "t")).map(({ joined }) => joined), [2, 2, 2]);
  const other = cells(5), stain = mapValues(light, (value, at) => 0.6 * value + 2 * other.data[at]);
  const input = zip({ "a.png": png(frames[0]), "b.png": png(scanned(stain, { gain: 12, spill: 0.25, seed: 7 })) });
  assert.deepEqual((await request({ task: "denoise", input })).report.joined, [0, 0]);
  const faint = [6, 7].map((seed) => withNoise(mapValues(cells(seed), (value) => 100 + 25 * value), 25, seed));
  assert.deepEqual((await together(faint, "q")).map(({ joined }) => joined), [0, 0]);
});

testEngine("a cube keeps as many components as it has", async () => {
  const view = plantedView(96, 1, [0, 0]);
  const maps = Array.from(
    { length: 12 },
    (_, map) => crop(view, { left: 5 * map, top: 17 * map % 60, width: 36, height: 36 }),
  );
  for (const rank of [2, 12]) {
    const spectra = new Random(rank).normals(rank * 60, 1 / Math.sqrt(rank));
    const cube = mapValues(
      blankImage(36, 36, 60),
      (_, at) =>
        maps.slice(0, rank).reduce(
          (sum, { data }, map) => sum + spectra[map * 60 + at % 60] * data[Math.floor(at / 60)],
          0,
        ),
    );
    const noisy = withNoise(cube, 10), { image } = await denoise(noisy, { planes: "auto" });
    // Projecting on the true spectra would leave rank / 60 of the noise, and estimating them adds rank / pixels.
    const projected = -10 * Math.log10(rank / 60 + rank / 36 ** 2);
    assertAbove(psnr(image.data, cube.data) - psnr(noisy.data, cube.data), projected);
  }
});

testEngine("noise that was not recognized gets a warning, and noise, impulses or stripes get none", async () => {
  const warningsOf = async (image) => (await request({ task: "denoise", input: png(image) })).report.warnings;
  const hum = mapValues(scene(64, 64), (value, at) => value + 25 * Math.sin(1.3 * at));
  assert.match((await warningsOf(hum))[0], /rough all over.*send sigma/);
  const random = new Random(0), offsets = random.normals(96, 12);
  const salted = mapValues(scene(96, 96), (value) => random.uniform() < 0.05 ? 255 * random.integer(2) : value);
  const striped = mapValues(scene(96, 96), (value, at) => value + offsets[at % 96]);
  for (const image of [withNoise(scene(64, 64), 20), salted, striped]) assert.deepEqual(await warningsOf(image), []);
});

testEngine("scans, correlated noise and series give the same result in tiny and in huge units", async () => {
  const smeared = (image, isVertical) => unwhitened(image, { correlation: 0.5, isVertical });
  const scan = smeared(withNoise(mapValues(scene(64, 64), (value) => value / 8), 40), false);
  const correlated = smeared(smeared(withNoise(scene(64, 64), 20), false), true);
  for (const planes of [[scan], [correlated], [0, 1].map((seed) => withNoise(scene(40, 40), 20, seed))]) {
    const resultIn = async (unit) => {
      const [{ image }] = await together(planes.map((plane) => mapValues(plane, (value) => value * unit)), "t");
      return image.data.map((value) => value / unit);
    };
    const expected = await resultIn(1);
    for (const unit of [1e-25, 1e25]) assertClose(await resultIn(unit), expected, 0.01);
  }
});

testEngine("a page that looks like a mosaic does not spoil a cube's bands", async () => {
  const clean = Array.from(
    { length: 24 },
    (_, page) => mapValues(scene(32, 32), (value, at) => page === 5 ? value + 60 * ((at + (at >> 5)) % 2) : value),
  );
  const noisy = clean.map((page, seed) => withNoise(page, 5, seed));
  const { image } = (await together(noisy, "c", { sigma: 5 }))[5];
  assertAbove(psnr(image.data, clean[5].data), psnr(noisy[5].data, clean[5].data));
});
