import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { normalizeKernel } from "../../engine/inverse/damage.ts";
import { deblur, deblurVolume, fitKernel, gaussianKernel } from "../../engine/inverse/mod.ts";
import { mendKernel } from "../../engine/inverse/mend-kernel.ts";
import { Random } from "../../engine/linalg/random.ts";
import { meanOf } from "../../engine/linalg/statistics.ts";
import { onBothBackends, testEngine } from "../support/backends.js";
import { blurredPart, STREAK } from "../support/damage.js";
import { inputOf } from "../support/formats.js";
import { assertAbove, assertClose, psnr, relativeError, rmse } from "../support/numeric.js";
import { request } from "../support/requests.js";
import { mapValues, scene, withNoise } from "../support/scenes.js";
import { npy, png } from "../support/uploads.js";

const square = (side, value) => ({
  rows: side,
  columns: side,
  data: new Float64Array(side * side).map((_, at) =>
    value(at % side - (side >> 1), Math.floor(at / side) - (side >> 1))
  ),
});
const bell = (x, y) => Math.exp(-(x * x + y * y) / 4);
const scaled = ({ data }) => data.map((value) => value / meanOf(data));

/** Discs of all sizes that cover one another, which have the spectrum and the edges of a photo. */
function leaves(side) {
  const image = blankImage(side, side, 1), random = new Random(1);
  for (let leaf = 0; leaf < 200; leaf++) {
    const [x, y, gray] = [side, side, 220].map((most) => random.between(0, most)), radius = random.logBetween(2, 20);
    for (let at = 0; at < side * side; at++) {
      if ((at % side - x) ** 2 + (Math.floor(at / side) - y) ** 2 < radius ** 2) image.data[at] = gray;
    }
  }
  return image;
}

/** Poisson noise is nearly Gaussian at these counts. */
function counted(means) {
  const random = new Random(2);
  return means.map((mean) => Math.max(Math.round(mean + Math.sqrt(mean) * random.normal()), 0));
}

Deno.test("a kernel is freed of its ground and centred, and a sound one is left alone", () => {
  const random = new Random(0), wrapped = (place) => place < 0 ? place + 10 : place - 11;
  const faults = [
    [/floor/, (x, y) => 100 + 3000 * bell(x, y) + 3 * random.normal()],
    [/noise/, (x, y) => Math.max(bell(x, y) + 0.005 * random.normal(), 0)],
    [/inverted/, (x, y) => Math.round(255 - 255 * bell(x, y))],
    [/3 across, -2 down/, (x, y) => bell(x - 3, y + 2)],
    [/corners/, (x, y) => bell(wrapped(x), wrapped(y))],
  ];
  for (const [warning, value] of faults) {
    const { kernel, warnings } = mendKernel(square(21, value));
    assert.match(warnings.join(), warning);
    assert.ok(relativeError(scaled(kernel), scaled(square(21, bell))) < 0.05, warnings.join());
  }
  const disc = (x, y) => Number(Math.hypot(x, y) <= 4.5), line = (x, y) => Number(y === 0 && x >= 0);
  for (
    const kernel of [
      STREAK,
      square(7, bell),
      square(21, bell),
      square(9, () => 1),
      square(9, disc),
      square(9, line),
    ]
  ) {
    assert.deepEqual(mendKernel(kernel), { kernel, warnings: [] });
  }
});

onBothBackends("a kernel that is too wide gives way to the width that fits", async () => {
  const picture = leaves(104), blurred = withNoise(blurredPart(picture, gaussianKernel(1, picture)).blurred, 1);
  assert.deepEqual((await fitKernel(blurred, gaussianKernel(1, picture))).warnings, []);
  const { warnings } = await fitKernel(blurred, gaussianKernel(1.8, picture));
  assertClose([Number(warnings[0].match(/gaussian=([\d.]+)/)[1])], [1], 0.25);
});

testEngine("a shake that was turned or mirrored is turned back", async () => {
  const hook = (x, y) => Number((y === -1 && x >= -4 && x <= 2) || (x === 2 && y >= 0 && y <= 3));
  const blurred = withNoise(blurredPart(leaves(112), square(9, hook)).blurred, 1);
  const turns = [hook, (x, y) => hook(-x, -y), (x, y) => hook(x, -y), (x, y) => hook(y, x)];
  for (const turn of turns) {
    const { kernel, warnings } = await fitKernel(blurred, square(9, turn));
    assertClose(kernel.data, normalizeKernel(square(9, hook), blurred).data, 1e-9);
    assert.equal(warnings.length, turn === hook ? 0 : 1);
  }
});

testEngine("a clipped highlight does not ring", async () => {
  const clipped = (image) => mapValues(image, (value) => Math.min(Math.max(value, 0), 255));
  const lit = scene(52, 50);
  lit.data.forEach((value, at) =>
    lit.data[at] = Math.hypot(at % 52 - 25, Math.floor(at / 52) - 25) < 6 ? 900 : value / 2
  );
  const { blurred, sharp } = blurredPart(lit, STREAK), sent = clipped(withNoise(blurred, 1));
  const score = (image) => psnr(clipped(image).data, clipped(sharp).data);
  // Just under white, the clipping goes unnoticed.
  const [found, ringing] = await Array.fromAsync(
    [0, 0.01],
    async (less) => score((await deblur(mapValues(sent, (value) => value - less), STREAK)).image),
  );
  assertAbove(found, ringing + 4);
  assertAbove(found, score(sent));
});

testEngine("neither white paper nor a kernel with negative lobes is searched for light past white", async () => {
  const lobed = square(3, (x, y) => [1.4, -0.1, 0][Math.abs(x) + Math.abs(y)]);
  const page = mapValues(scene(40, 40), (_, at) => at % 40 === 20 || Math.floor(at / 40) === 14 ? 20 : 255);
  for (const [picture, kernel] of [[page, STREAK], [mapValues(scene(32, 32), (value) => 1.4 * value), lobed]]) {
    const sent = mapValues(blurredPart(picture, kernel).blurred, (value) => Math.min(Math.max(value, 0), 255));
    assert.ok(sent.data.includes(255));
    const underWhite = mapValues(sent, (value) => value - 0.01);
    assertAbove(psnr((await deblur(sent, kernel)).image.data, (await deblur(underWhite, kernel)).image.data), 50);
  }
});

testEngine("a dark mark among stars is not erased", async () => {
  const spot = (at, x, y) => bell(at % 64 - x, Math.floor(at / 64) - y);
  const sky = withNoise(mapValues(scene(64, 64), (_, at) => 900 * spot(at, 20, 20) - 300 * spot(at, 45, 45) ** 2), 2);
  const { image } = await deblur(sky, square(9, bell), { isMeasurement: true, trustsKernel: true });
  assertAbove(Math.max(...image.data), 1500);
  assertAbove(-290, Math.min(...image.data));
});

testEngine("a volume's kernel loses its negative lobes, under which the counts would run wild", async () => {
  const slices = [0, 1, 2].map(() => withNoise(mapValues(scene(8, 8), () => 50), 1));
  const found = await deblurVolume(slices, { depth: 3, rows: 1, columns: 1, data: Float64Array.of(-1, 3, -1) });
  assert.match(found.warnings.join(), /negative values/);
  for (const { data } of found.slices) assertClose(data, data.map(() => 50), 6);
});

testEngine("stars sharpen, with no dark rings and with their light kept", async () => {
  const sky = blankImage(72, 72, 1), kernel = square(9, bell);
  sky.data.forEach((_, at) => sky.data[at] = 100 + 3e4 * bell(2 * (at % 72 - 30), 2 * (Math.floor(at / 72) - 40)));
  const { blurred, sharp } = blurredPart(sky, kernel), sent = counted(blurred.data);
  const { bytes } = await request({
    task: "deblur",
    input: npy([64, 64], sent),
    side: { kernel: npy([9, 9], kernel.data) },
  });
  const { data } = (await inputOf(bytes).picture()).image;
  assertAbove(Math.min(...data), 60);
  assertAbove(rmse(sent, sharp.data), 4 * rmse(data, sharp.data));
  assertClose([meanOf(data) / meanOf(sent)], [1], 0.02);
});

/** A few beads on a ground, under a kernel that leans through the slices. */
function beads() {
  const [depth, side] = [12, 16],
    kernel = new Float32Array(125),
    sharp = new Float32Array(depth * side * side).fill(20);
  [[0, 1, 3, 0.1], [1, 2, 2, 0.25], [2, 2, 2, 0.35], [3, 2, 1, 0.2], [3, 3, 2, 0.1]].forEach(([z, y, x, weight]) =>
    kernel[25 * z + 5 * y + x] = weight
  );
  const blurred = sharp.slice(), random = new Random(4);
  for (let bead = 0; bead < 40; bead++) {
    const at = ((2 + random.integer(8)) * side + 2 + random.integer(12)) * side + 2 + random.integer(12);
    sharp[at] += 2000;
    kernel.forEach((weight, entry) =>
      blurred[at + ((Math.floor(entry / 25) - 2) * side + Math.floor(entry / 5) % 5 - 2) * side + entry % 5 - 2] +=
        2000 * weight
    );
  }
  return { shape: [depth, side, side], kernel, sharp, sent: counted(blurred) };
}

onBothBackends("a volume is deconvolved along all three axes", async () => {
  const { shape: [depth, height, width], kernel, sharp, sent } = beads();
  const sliceAt = (_, z) => ({
    width,
    height,
    channels: 1,
    data: sent.slice(z * width * height, (z + 1) * width * height),
  });
  const { slices } = await deblurVolume(Array.from({ length: depth }, sliceAt), {
    depth: 5,
    rows: 5,
    columns: 5,
    data: kernel,
  });
  const found = slices.flatMap(({ data }) => [...data]);
  assertAbove(rmse(sent, sharp), 3 * rmse(found, sharp));
  assertAbove(Math.min(...found), 0);
});

testEngine("each volume of an upload is deconvolved alone, and a flat picture takes the slice in focus", async () => {
  const { shape, kernel, sent } = beads(), side = { kernel: npy([5, 5, 5], kernel) };
  const values = async (input, options) => {
    const { bytes } = await request({ task: "deblur", input, side, options });
    return new Float32Array(new Uint8Array(bytes).slice(10 + bytes[8] + 256 * bytes[9]).buffer);
  };
  const alone = await values(npy(shape, sent), {});
  assert.ok(rmse(alone, sent) > 50);
  const interleaved = (data) =>
    new Float32Array(2 * data.length).map((_, at) => data[(at >> 9) * 256 + at % 256] * (at & 256 ? 2 : 1));
  const both = await values(npy([12, 2, 16, 16], interleaved(sent)), { axes: "zcyx", container: "same" });
  assertClose(both, interleaved(alone), 1);
  const { report } = await request({ task: "deblur", input: png(scene(16, 16)), side });
  assert.match(report.warnings.join(), /slice in focus \(3 of 5\)/);
});
