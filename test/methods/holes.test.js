import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { piecesOf } from "../../engine/inverse/mask-shape.ts";
import { inpaintWithTexture, widened } from "../../engine/inverse/mod.ts";
import { Random } from "../../engine/linalg/random.ts";
import { testEngine } from "../support/backends.js";
import { erased, marked, maskImage, scattered, scratched } from "../support/damage.js";
import { assertRefused, inputOf } from "../support/formats.js";
import { assertAbove, assertClose, psnr } from "../support/numeric.js";
import { request } from "../support/requests.js";
import { scene, withNoise } from "../support/scenes.js";
import { npy, png } from "../support/uploads.js";

function drawn(width, height, valueAt) {
  const image = blankImage(width, height, 1);
  return { ...image, data: image.data.map((_, at) => valueAt(at % width, Math.floor(at / width))) };
}
const disc = (image, left, top, radius) => marked(image, (x, y) => Math.hypot(x - left, y - top) < radius);
const within = ({ data }, marks) => data.filter((_, at) => marks[at]);
const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
const roughness = ({ data }, marks) => mean(within({ data: data.map((v, at) => Math.abs(v - data[at - 1])) }, marks));
const inpainted = (input, image, missing, options, method) =>
  request({ task: "inpaint", method, options, input, side: { mask: png(maskImage(image, missing)) } });
const imageOf = async ({ bytes }) => (await inputOf(bytes).picture()).image;

testEngine("a wide hole gets the grain of each side of a slanted edge, and the edge goes on", async () => {
  const offset = (x, y) => y - 64 - 0.4 * (x - 64);
  const rough = withNoise(drawn(128, 128, () => 170), 15);
  const clean = drawn(128, 128, (x, y) => offset(x, y) > 0 ? rough.data[128 * y + x] : 60);
  const missing = disc(clean, 64, 64, 26);
  const { image, fill } = await inpaintWithTexture(erased(clean, missing), missing);
  const band = (from, to) => marked(clean, (x, y) => Math.abs(x - 64) < 12 && offset(x, y) > from && offset(x, y) < to);
  assert.equal(fill, "texture");
  assertClose([band(-6, -3), band(3, 6)].map((marks) => mean(within(image, marks))), [60, 170], 8);
  assertAbove(roughness(image, band(4, 16)), 0.7 * roughness(clean, band(4, 16)));
  assertAbove(2, roughness(image, band(-16, -4)));
  assert.ok(image.data.every((value, at) => missing[at] || value === clean.data[at]));
});

testEngine("texture ignores what holes hid and what is transparent, in corners and beside scratches too", async () => {
  const clean = withNoise(drawn(101, 67, (_, y) => y < 58 ? 100 : 112), 4);
  const alpha = drawn(101, 67, (_, y) => y < 58 ? 255 : 0);
  const missing = marked(clean, (x, y) => Math.hypot(x, y) < 24 || Math.hypot(x - 80, y - 30) < 13 || x === 45);
  const dark = await inpaintWithTexture(erased(clean, missing, 0), missing, { alpha });
  assert.deepEqual(await inpaintWithTexture(erased(clean, missing, 255), missing, { alpha }), dark);
  assertClose([mean(within(dark.image, disc(clean, 0, 0, 24)))], [100], 2);
  const none = await inpaintWithTexture(clean, missing, { alpha: drawn(101, 67, () => 0) });
  assert.equal(none.fill, "smooth");
});

testEngine("photos get texture and measurements do not, unless told, and the report says which", async () => {
  const clean = withNoise(drawn(56, 56, () => 120), 12);
  const hole = disc(clean, 28, 28, 12);
  const floats = npy([56, 56], clean.data);
  for (
    const [input, missing, fill, ran] of [
      [png(clean), hole, "auto", "texture"],
      [png(clean), hole, "smooth", "smooth"],
      [floats, hole, "auto", "smooth"],
      [floats, hole, "texture", "texture"],
    ]
  ) {
    const reply = await inpainted(input, clean, missing, { fill });
    assert.equal(reply.report.fill, ran);
    assert.equal(roughness(await imageOf(reply), disc(clean, 28, 28, 8)) > 6, ran === "texture");
  }
  assert.equal((await inpainted(png(clean), clean, scratched(clean), { fill: "texture" })).report.fill, "smooth");
});

testEngine("a missed rim is pointed out, and the grow that is named removes the ghost", async () => {
  const clean = withNoise(drawn(64, 64, (x) => 150 + x / 2), 2);
  const cover = (x, y) => Math.min(Math.max((11 - Math.hypot(x - 32, y - 32)) / 6, 0), 1);
  const spotted = png(drawn(64, 64, (x, y) => clean.data[64 * y + x] * (1 - cover(x, y))));
  const tight = disc(clean, 32, 32, 8);
  for (const method of ["auto", "tgv"]) {
    const ghost = await inpainted(spotted, clean, tight, {}, method);
    const grow = Number(ghost.report.warnings.join().match(/grow=(\d+)/)[1]);
    const grown = await inpainted(spotted, clean, tight, { grow }, method);
    assert.deepEqual(grown.report.warnings ?? [], []);
    assertAbove(psnr((await imageOf(grown)).data, clean.data), psnr((await imageOf(ghost)).data, clean.data) + 15);
  }
  const shapes = scene(64, 64);
  assert.deepEqual((await inpainted(png(shapes), shapes, tight)).report.warnings ?? [], []);
  await assertRefused(() => inpainted(spotted, clean, tight, { grow: 99 }), "option", /grow=99/);
});

Deno.test("a widened mask is within 8% of the true distance, and its pieces hold each mark once", () => {
  const random = new Random(0);
  for (let seed = 0; seed < 30; seed++) {
    const size = { width: 1 + random.integer(30), height: 1 + random.integer(30) };
    const marks = scattered(size, 0.01, seed);
    const distance = random.integer(9);
    const place = (at) => [at % size.width, Math.floor(at / size.width)];
    const points = [...marks.keys()].filter((at) => marks[at]).map(place);
    const wider = widened(marks, size, distance);
    const pieces = piecesOf(wider, size);
    wider.forEach((isMarked, at) => {
      const [x, y] = place(at);
      const nearest = Math.min(...points.map(([left, top]) => Math.hypot(x - left, y - top)));
      assert.ok(isMarked ? nearest <= 1.02 * distance : nearest > distance / 1.08);
      const holding = pieces.filter(({ left, top, width, height }) =>
        x >= left && x < left + width && y >= top && y < top + height
      );
      if (isMarked) assert.equal(holding.length, 1);
    });
  }
});
