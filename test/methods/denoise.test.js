import assert from "node:assert/strict";
import sharp from "sharp";
import { channelOf, withChannels } from "../../engine/coding/channels.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { meanOf } from "../../engine/linalg/statistics.ts";
import { encodePicture } from "../../src/formats/images/encode.ts";
import { shorts, TAG } from "../../src/formats/images/tiff/directory.ts";
import { testEngine } from "../support/backends.js";
import { erased, maskImage, scratched } from "../support/damage.js";
import { inputOf } from "../support/formats.js";
import { plantedView } from "../support/light-fields.js";
import { assertAbove, assertClose, psnr } from "../support/numeric.js";
import { request, train } from "../support/requests.js";
import { mapValues, scene, withNoise } from "../support/scenes.js";
import { npy, png, tiff, zip } from "../support/uploads.js";

const joined = (images) => Float32Array.from(images.flatMap(({ data }) => [...data]));
const encoder = ({ data, ...raw }) => sharp(new Uint8ClampedArray(data), { raw });
const imageOf = async ({ bytes }) => (await (await inputOf(bytes)).picture()).image;

/** Gives the values of the array that comes back, and the report. */
async function denoised(shape, values, options = {}) {
  const { bytes, report } = await request({ task: "denoise", options, input: npy(shape, values) });
  return { values: new Float32Array(new Uint8Array(bytes.subarray(-4 * values.length)).buffer), report };
}

/** How much better the planes come out together than one at a time. */
async function gainOf(shape, clean, axes) {
  const noisy = withNoise({ data: clean }, 20).data;
  const together = await denoised(shape, noisy, axes && { axes });
  const apart = await denoised(shape, noisy, { ...axes && { axes }, planes: "separate" });
  return { gain: psnr(together.values, clean) - psnr(apart.values, clean), report: together.report };
}

const view = plantedView(96, 1, [0, 0]);
const panned = (frame) => crop(view, { left: 3 * frame, top: frame, width: 64, height: 56 });

testEngine("frames of a moving camera are denoised together, and each one's noise is reported", async () => {
  const { gain, report } = await gainOf([6, 56, 64], joined([0, 1, 2, 3, 4, 5].map(panned)), "tyx");
  assertAbove(gain, 1.5);
  assertClose(report.sigmas, new Array(6).fill(20), 2);
});

testEngine("the channels of a hyperstack are series of their own", async () => {
  const other = scene(64, 56);
  const frames = [0, 1, 2].flatMap((frame) => [panned(frame), other]);
  assertAbove((await gainOf([3, 2, 56, 64], joined(frames), "tcyx")).gain, 1);
});

testEngine("slices of a volume, over several windows, and bands of a cube are denoised together", async () => {
  const [first, second] = [crop(view, { left: 0, top: 0, width: 40, height: 40 }), scene(40, 40)];
  const mixture = (at, plane) => first.data[at] * Math.cos(plane / 9) + second.data[at] * Math.sin(plane / 7);
  const volume = new Float32Array(29 * 1600).map((_, at) => mixture(at % 1600, Math.floor(at / 1600)));
  assertAbove((await gainOf([29, 40, 40], volume, "zyx")).gain, 3);
  const cube = new Float32Array(1600 * 30).map((_, at) => mixture(Math.floor(at / 30), at % 30));
  const { gain, report } = await gainOf([40, 40, 30], cube);
  assertAbove(gain, 4);
  assertClose(report.sigmas, new Array(30).fill(20), 2);
  const target = 30 * 820 + 12;
  for (const band of [0, 1]) cube[target + band] += 200;
  const { values } = await denoised([40, 40, 30], withNoise({ data: cube }, 20).data);
  assertClose([values[target]], [cube[target]], 60);
});

/** By how many dB the worst plane comes out better together than alone. */
async function worstGainOf(shape, clean, noisy, axes) {
  const together = await denoised(shape, noisy, { axes });
  const apart = await denoised(shape, noisy, { axes, planes: "separate" });
  const planeOf = (values, plane) => values.subarray(plane * shape[1] * shape[2], (plane + 1) * shape[1] * shape[2]);
  const qualityOf = ({ values }, plane) => psnr(planeOf(values, plane), planeOf(clean, plane));
  return Math.min(
    ...Array.from({ length: shape[0] }, (_, plane) => qualityOf(together, plane) - qualityOf(apart, plane)),
  );
}

testEngine("slices and bands lose nothing where they move, are unrelated, or differ in their noise", async () => {
  const pan = joined([0, 2, 4, 6, 8].map(panned));
  assertAbove(await worstGainOf([5, 56, 64], pan, withNoise({ data: pan }, 20).data, "zyx"), 0);
  const still = new Array(5).fill(panned(0));
  const uneven = joined(still.map((image, plane) => withNoise(image, plane === 2 ? 50 : 10, plane)));
  for (const axes of ["zyx", "cyx"]) assertAbove(await worstGainOf([5, 56, 64], joined(still), uneven, axes), 0);
  const unlike = [panned(0), scene(64, 56)];
  const inUnits = (images) => joined(images.map((image, band) => mapValues(image, (value) => value * 100 ** band)));
  const noisy = inUnits(unlike.map((image, band) => withNoise(image, 15, band)));
  assertClose([await worstGainOf([2, 56, 64], inUnits(unlike), noisy, "cyx")], [0], 0.01);
});

testEngine("bands of unlike sizes are refused by name", async () => {
  const input = zip(Object.fromEntries([8, 8, 9, 8].map((side, band) => [`${band}.png`, png(scene(side, 8))])));
  await assert.rejects(request({ task: "denoise", options: { axes: "cyx" }, input }), /"2.png" has 9×8.*separate/);
});

testEngine("a weak band is not spoilt by a strong one, on any route", async () => {
  const weak = withNoise(scene(32, 32), 3);
  const samples = new Float32Array(3 * 1024).map((_, at) => at % 3 ? 100 * view.data[at] : weak.data[at / 3]);
  const input = tiff({ width: 32, height: 32, channels: 3, samples }, { [TAG.photometric]: shorts(1) });
  for (const [task, options] of [["denoise"], ["super-resolve"], ["deblur", { gaussian: 0.5 }]]) {
    const among = channelOf(await imageOf(await request({ task, options, input })), 0);
    const alone = await imageOf(await request({ task, options, input: npy([32, 32], weak.data) }));
    assertClose(among.data, alone.data, 0.01);
  }
});

const asBands = ({ data: samples, ...size }) => tiff({ ...size, samples }, { [TAG.photometric]: shorts(1) });
const interleaved = (planes) => ({
  ...planes[0],
  channels: planes.length,
  data: new Float32Array(planes.length * planes[0].data.length)
    .map((_, at) => planes[at % planes.length].data[Math.floor(at / planes.length)]),
});
const unrelated = [panned(0), scene(64, 56), { ...panned(0), data: panned(9).data.toReversed() }];

async function resultsOf(input, options) {
  const { bytes, report } = await request({ task: "denoise", options, input });
  const images = await Array.fromAsync(
    await (await inputOf(bytes)).pictures(),
    async (file) => (await file.read()).image,
  );
  return { images, report };
}

testEngine("a file of bands gives the same result alone as in a zip, and gains from a second exposure", async () => {
  const inUnits = interleaved(unrelated.map((band, index) => mapValues(band, (value) => value / 100 ** index)));
  const cube = interleaved(
    Array.from(
      { length: 26 },
      (_, band) =>
        mapValues(panned(0), (value, at) => value * Math.cos(band / 9) + unrelated[1].data[at] * Math.sin(band / 7)),
    ),
  );
  for (const [clean, unitOf] of [[inUnits, (at) => 100 ** -(at % 3)], [cube, () => 1]]) {
    const [first, second] = [0, 1].map((seed) => {
      const noise = withNoise(mapValues(clean, () => 0), 15, seed).data;
      return asBands(mapValues(clean, (value, at) => value + unitOf(at) * noise[at]));
    });
    const alone = await resultsOf(first);
    const batch = await resultsOf(zip({ "a.tif": first, "b.png": png(scene(20, 20)) }));
    assert.deepEqual([batch.images[0], batch.report.sigma], [alone.images[0], alone.report.sigma]);
    const [joined] = (await resultsOf(zip({ "a.tif": first, "b.tif": second }))).images;
    const scoreOf = ({ data }) =>
      psnr(...[data, clean.data].map((values) => values.map((value, at) => value / unitOf(at))));
    assertAbove(scoreOf(joined), scoreOf(alone.images[0]));
  }
});

testEngine("unrelated pictures in an RGB file come out as they do apart, and noisy colours stay colours", async () => {
  const noisy = unrelated.map((image, index) => withNoise(image, [5, 30, 12][index], index));
  const [together] = (await resultsOf(png(interleaved(noisy)))).images;
  for (const [channel, image] of noisy.entries()) {
    assert.deepEqual(channelOf(together, channel), (await resultsOf(png(image))).images[0]);
  }
  assert.equal((await resultsOf(png(withNoise(scene(64, 56, 3), 60)))).report.sigmas, undefined);
});

testEngine("a user's colour model runs on gray that was saved as RGB", async () => {
  // One step from a random start leaves a network that changes next to nothing, unlike the shipped one.
  const options = { network: "colour", start: "random", iterations: 1 };
  const model = await train({ method: "unet", options, input: png(scene(48, 48, 3)) });
  const noisy = withChannels(withNoise(scene(48, 48), 20), 3);
  assertClose((await resultsOf(png(noisy), { model })).images[0].data, new Uint8ClampedArray(noisy.data), 1);
});

testEngine("quality=best on a video improves the result", async () => {
  const clean = joined([0, 1, 2].map(panned));
  const noisy = withNoise({ data: clean }, 20).data;
  const scoreAt = async (quality) => psnr((await denoised([3, 56, 64], noisy, { axes: "tyx", quality })).values, clean);
  assertAbove(await scoreAt("best"), await scoreAt("fast") + 0.05);
});

testEngine("something faint that crosses a video keeps its contrast", async () => {
  const isInside = (at) => Math.floor(at % 64 / 16) === Math.floor(at / 3072) - 2;
  const clean = new Float32Array(8 * 3072).map((_, at) => isInside(at) ? 112 : 100);
  const { values } = await denoised([8, 48, 64], withNoise({ data: clean }, 20).data, { axes: "tyx" });
  assertAbove(meanOf(values.filter((_, at) => isInside(at))), 109);
});

testEngine("unrelated pictures, copies and the two sides of a cut are not mixed", async () => {
  const resultOf = async (images, options) => {
    const files = Object.fromEntries(images.map((image, index) => [`${index}.png`, png(image)]));
    return (await resultsOf(zip(files), options)).images;
  };
  const [one, two, other] = [panned(0), panned(1), scene(64, 56)].map((image, seed) => withNoise(image, 20, seed));
  const batch = [one, one, other, two, withNoise(scene(30, 40, 3), 20)];
  assert.deepEqual(await resultOf(batch), await resultOf(batch, { planes: "separate" }));
  assert.deepEqual((await resultOf([one, two, other])).slice(0, 2), await resultOf([one, two]));
});

testEngine("a small JPEG or lossy WebP is known by its file, on every route", async () => {
  const small = scene(24, 24, 3);
  for (const format of ["jpeg", "webp"]) {
    const input = await encoder(small)[format]({ quality: 30 }).toBuffer();
    for (const [task, options] of [["denoise"], ["super-resolve"], ["deblur", { gaussian: 0.5 }]]) {
      assert.ok((await request({ task, options, input })).report.found.includes("jpeg"), `${task} of a ${format}`);
    }
  }
});

testEngine("inpainting a JPEG takes in the ringing around a scratch", async () => {
  const clean = scene(64, 64, 3);
  const missing = scratched(clean);
  const jpeg = await encoder(erased(clean, missing, 255)).jpeg({ quality: 75 }).toBuffer();
  const mask = png(maskImage(clean, missing));
  const reply = await request({ task: "inpaint", options: { format: "png" }, input: jpeg, side: { mask } });
  assert.deepEqual(reply.report.found, ["jpeg"]);
  const [before, after] = [await imageOf({ bytes: jpeg }), await imageOf(reply)];
  const beside = (data) => data.filter((_, at) => !missing[Math.floor(at / 3)] && missing[Math.floor(at / 3) + 1]);
  assertAbove(psnr(beside(after.data), beside(clean.data)), psnr(beside(before.data), beside(clean.data)) + 1);
});

testEngine(
  "a sigma that was meant in a 16-bit file's counts gets a warning, and the estimate comes in counts",
  async () => {
    const image = mapValues(withNoise(mapValues(scene(64, 64), (value) => 10 * value), 20), (counts) => counts / 257);
    const input = await encodePicture({ name: "image", image, storage: { format: "png", samples: "uint16" } });
    const blind = (await request({ task: "denoise", input })).report;
    assertClose([blind.sigma_counts], [20], 2);
    assert.deepEqual(blind.warnings, []);
    const { warnings } = (await request({ task: "denoise", options: { sigma: 20 }, input })).report;
    assert.match(warnings[0], /20 is 5140 counts/);
  },
);

testEngine("a paused unet resumes by name, and serves only its own task", async () => {
  const input = png(scene(48, 48));
  const paused = await train({ method: "unet", options: { iterations: 2, pause_at: 1, seed: 3 }, input });
  const resume = (options, input) =>
    request({ task: "train", method: "unet", options: { model: paused, ...options }, input });
  await assert.rejects(resume({ seed: 0 }, input), /seed must be the paused training's, 3/);
  await assert.rejects(resume({ start: "random" }, input), /start must be/);
  await assert.rejects(resume({}, png(scene(48, 50))), /other pixels/);
  assert.match(
    (await request({ task: "denoise", options: { model: paused }, input })).report.warnings.join(),
    /paused at 1 of 2/,
  );
  const { json } = await resume({}, input);
  assert.deepEqual([json.metrics.iterations_done, json.options.seed], [2, 3]);
  assert.equal((await request({ task: "denoise", options: { model: json.name }, input })).report.method, "unet");
  await assert.rejects(request({ task: "super-resolve", options: { model: json.name }, input }), /network=enlarge/);
});
