/** Every past here is made by libvips, which shares no code with the pasts that the network was trained on. */
import assert from "node:assert/strict";
import sharp from "sharp";
import { startEngine } from "../../engine/backend/start.ts";
import { blankImage } from "../../engine/arrays.ts";
import { cellMeans } from "../../engine/coding/local-mean.ts";
import { Random } from "../../engine/linalg/random.ts";
import { testEngine, testOn } from "../support/backends.js";
import { bestPlainScore } from "../support/filters.js";
import { inputOf } from "../support/formats.js";
import { assertAbove, psnr } from "../support/numeric.js";
import { request, train } from "../support/requests.js";
import { mapValues } from "../support/scenes.js";
import { npy, png, zip } from "../support/uploads.js";

/** Shaded discs of all sizes that cover one another, which have a photo's statistics at every scale. */
function fallenLeaves(side) {
  const random = new Random(0), fine = blankImage(2 * side, 2 * side, 3);
  for (let leaf = 0; leaf < 900; leaf++) {
    const [u, v] = [0, 1].map(() => random.integer(fine.width));
    const radius = leaf === 0 ? 3 * side : Math.round(Math.min(5 / Math.sqrt(random.uniform()), side / 2));
    const gray = random.between(50, 200), colour = random.normals(3, 14), slope = random.normal() * 15 / radius;
    for (let y = Math.max(v - radius, 0); y < Math.min(v + radius, fine.height); y++) {
      for (let x = Math.max(u - radius, 0); x < Math.min(u + radius, fine.width); x++) {
        if (Math.hypot(x - u, y - v) >= radius) continue;
        fine.data.set(colour.map((tint) => gray + tint + slope * (x - u)), 3 * (y * fine.width + x));
      }
    }
  }
  return cellMeans(fine, 2);
}

const truth = fallenLeaves(192);
const opened = ({ data, ...raw }) => sharp(new Uint8ClampedArray(data), { raw });
const imageOf = async (bytes) => (await (await inputOf(bytes)).picture()).image;
const sized = (bytes, side, kernel = "cubic") => sharp(bytes).resize(side, side, { kernel });
const original = await png(truth);
const soft = await sized(await opened(truth).blur(1.6).png().toBuffer(), 96).png().toBuffer();
const resaved = await sized(await sized(original, 116).jpeg({ quality: 35 }).toBuffer(), 96).png().toBuffer();

async function enlarged(input, options) {
  const { bytes, report } = await request({ task: "super-resolve", options, input });
  return { data: (await imageOf(bytes)).data, found: report.found };
}

testEngine(
  "a worn picture comes out better than by Lanczos or the clean network, and strength=0 turns that off",
  async () => {
    for (const input of [soft, resaved]) {
      const [worn, plain] = [await enlarged(input), await enlarged(input, { strength: 0 })];
      assert.deepEqual([worn.found.includes("wear"), plain.found.includes("wear")], [true, false]);
      const lanczos = await sized(input, 192, "lanczos3").raw().toBuffer();
      assertAbove(psnr(worn.data, truth.data), Math.max(psnr(lanczos, truth.data), psnr(plain.data, truth.data)));
    }
  },
);

testEngine("a clean reduction is not taken for worn", async () => {
  assert.deepEqual((await enlarged(await sized(original, 96).png().toBuffer())).found, []);
});

testEngine("measurements are never taken for worn", async () => {
  const cases = [
    { input: npy([96, 96, 3], (await imageOf(soft)).data) },
    { input: sharp(soft).toColourspace("rgb16").png().toBuffer() },
    { input: zip({ "1.png": soft, "2.png": soft }), options: { axes: "zyx" } },
  ];
  for (const asked of cases) {
    assert.ok(!(await request({ task: "super-resolve", ...asked })).report.found.includes("wear"));
  }
});

testEngine(
  "denoise undoes a GIF's dithering better than a plain filter, and takes no drawing for dithered",
  async () => {
    const input = await opened(truth).gif({ colours: 16, dither: 1 }).toBuffer();
    const { bytes, report } = await request({ task: "denoise", input });
    assert.deepEqual(report.found, ["wear"]);
    assertAbove(psnr((await imageOf(bytes)).data, truth.data), bestPlainScore(await imageOf(input), truth));
    const drawing = { ...truth, data: truth.data.map((_, at) => Math.floor(at / 3) % 48 < 24 ? 40 * (at % 3) : 255) };
    const drawn = await request({ task: "denoise", input: opened(drawing).gif().toBuffer() });
    assert.ok(!drawn.report.found.includes("wear"));
  },
);

testEngine("a GIF of thin strokes as text has, of one row or of one pixel is not taken for dithered", async () => {
  const strokes = (width, height) =>
    mapValues(blankImage(width, height, 1), (_, at) => {
      const [x, y] = [at % width, Math.floor(at / width)];
      return y % 8 < 6 && (x % 4 === 0 || (y % 8 === 2 && x % 8 < 4)) ? 0 : 255;
    });
  for (const drawing of [strokes(48, 40), mapValues(strokes(48, 1), (_, at) => 50 * (at >> 3)), strokes(1, 1)]) {
    const { report } = await request({ task: "denoise", input: opened(drawing).gif().toBuffer() });
    assert.ok(!report.found.includes("wear"), `${drawing.width}×${drawing.height}`);
  }
});

testEngine("a user's model for worn pictures runs with a sigma too, and warns where it cannot run", async () => {
  const options = { network: "worn", start: "random", iterations: 1 };
  const model = await train({ method: "unet", options, input: original });
  const small = await sized(soft, 16).png().toBuffer();
  const reportOf = async (input) => (await request({ task: "super-resolve", method: "unet", model, input })).report;
  const [photo, deep] = [await reportOf(small), await reportOf(sharp(small).toColourspace("rgb16").png().toBuffer())];
  assert.deepEqual([photo.found, photo.warnings], [["wear"], []]);
  assert.match(deep.warnings.join(), /shipped network ran/);
});

testOn(["webgpu"], "WebGPU and wasm agree on a worn picture", async () => {
  const input = await sharp(resaved).extract({ left: 0, top: 0, width: 40, height: 40 }).blur(0.8).png().toBuffer();
  const onGpu = await enlarged(input);
  await startEngine({ backend: "wasm" });
  assert.ok(onGpu.found.includes("wear"));
  assertAbove(psnr(onGpu.data, (await enlarged(input)).data), 55);
});
