import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import sharp from "sharp";
import { blankImage } from "../../engine/arrays.ts";
import { screenOnnx } from "../../engine/nets/onnx/screen.ts";
import { Refusal } from "../../engine/refusal.ts";
import { encodeModel } from "../../src/models/file.ts";
import { testOn } from "../support/backends.js";
import { assertRefused } from "../support/formats.js";
import {
  encode,
  enlarger,
  filler,
  FLOAT,
  HALF,
  INT64,
  mean,
  network,
  node,
  number,
  smoother,
  tensor,
} from "../support/onnx.js";
import { between, forAll } from "../support/properties.js";
import { request, train, workspace } from "../support/requests.js";
import { mapValues, scene, toEightBits, withNoise } from "../support/scenes.js";
import { npy, png } from "../support/uploads.js";

const test = (name, body) => testOn(["wasm"], name, body);
const importing = (input, options) => request({ task: "train", input, options });
const pixelsOf = ({ bytes }) => sharp(bytes).raw().toBuffer();
const photo = (width, height) => toEightBits(withNoise(scene(width, height, 3), 10));

function assertSmoothed(found, { width, height, data }) {
  let worst = 0;
  for (let y = 1; y < height - 1; y++) {
    for (let at = 3 * (y * width + 1); at < 3 * (y * width + width - 1); at++) {
      let sum = 0;
      for (const row of [at - 3 * width, at, at + 3 * width]) sum += data[row - 3] + data[row] + data[row + 3];
      worst = Math.max(worst, Math.abs(found[at] - sum / 9));
    }
  }
  assert.ok(worst < 0.8, `off by ${worst}`);
}

const SMOOTHERS = [
  [smoother(), { channels: 3, channels_last: false, multiple: 1, scale: 1, range: "0..1", reach: 1 }],
  [smoother({ shape: [1, 3, 40, 64] }), { input_width: 64, input_height: 40 }],
  [
    network([node("Cast", "x", "a", { to: FLOAT }), mean("a", "b"), node("Cast", "b", "y", { to: HALF })], [], {
      type: HALF,
    }),
    { precision: "float16" },
  ],
  [
    network(
      [
        node("Transpose", "x", "a", { perm: [0, 3, 1, 2] }),
        mean("a", "b"),
        node("Transpose", "b", "y", { perm: [0, 2, 3, 1] }),
      ],
      [],
      { shape: ["n", "h", "w", 1] },
    ),
    { channels: 1, channels_last: true },
  ],
  [
    network([
      node("SpaceToDepth", "x", "a", { blocksize: 8 }),
      node("DepthToSpace", "a", "b", { blocksize: 8 }),
      mean("b", "y"),
    ]),
    { multiple: 8 },
  ],
  [
    // Rounding to whole numbers spoils a picture in any other range.
    network([node("Round", "x", "a"), mean("a", "y")]),
    { range: "0..255", output_range: "0..255" },
  ],
];

for (const [file, expected] of SMOOTHERS) {
  test(`the import finds ${JSON.stringify(expected)}, and tiles give the whole picture's answer`, async () => {
    const { json: card } = await importing(file);
    assert.partialDeepStrictEqual(card, { method: "onnx", options: expected });
    for (const image of [photo(171, 113), photo(5, 3)]) {
      assertSmoothed(await pixelsOf(await request({ task: "denoise", model: card.name, input: png(image) })), image);
    }
  });
}

testOn(["webgpu"], "on webgpu it runs on either provider, and says which", async () => {
  const image = photo(20, 20),
    reply = await request({ task: "deblur", model: { input: smoother() }, input: png(image) });
  assertSmoothed(await pixelsOf(reply), image);
  assert.equal(reply.report.backend, { cpu: "wasm", webgpu: "webgpu" }[reply.report.provider]);
});

test("a gray picture in an RGB file keeps the tint that the network gives it", async () => {
  const input = network([node("Mul", ["x", "tint"], "y")], [tensor("tint", [3, 1, 1], [1.1, 1, 0.9])]);
  const gray = png(mapValues(blankImage(4, 4, 3), () => 100));
  const found = await pixelsOf(await request({ task: "denoise", model: { input }, input: gray }));
  assert.deepEqual([...found.subarray(0, 3)], [110, 100, 90]);
});

test("an open range is a warning, and can be given", async () => {
  assert.match((await importing(smoother())).report.warnings[0], /also works on -1..1 and 0..255/);
  const { json, report } = await importing(smoother(), { range: "-1..1" });
  assert.deepEqual([json.options.output_range, report.warnings], ["-1..1", []]);
  await assertRefused(importing(smoother(), { channels: 1 }), "option", /do not fit.*1×3×h×w/);
});

test("tiles of a network that looks at everything fade into each other", async () => {
  const nodes = [node("GlobalAveragePool", "x", "mean"), node("Sum", ["x", "x", "x", "x", "mean"], "sum")];
  const input = network([...nodes, node("Div", ["sum", "five"], "y")], [number("five", 5)], { shape: [1, 3, 64, 64] });
  const ramp = mapValues(blankImage(250, 70, 3), (_, at) => Math.floor(at / 3) % 250);
  const found = await pixelsOf(await request({ task: "denoise", model: { input }, input: png(ramp) }));
  // Hard cuts would step by 7 levels.
  assert.ok(ramp.data.every((x, at) => x === 0 || Math.abs(found[at] - found[at - 3]) <= 2));
  assert.ok(Math.abs(found[3 * 125] - 125) <= 2);
});

test("an enlarger gives its own scale or any other, with strength, alpha and floats", async () => {
  const model = await train({ input: enlarger(5) }), image = photo(12, 8);
  const enlarge = (options, input = png(image)) => request({ task: "super-resolve", model, input, options });
  const [full, half, none] = [await enlarge(), await enlarge({ strength: 0.5 }), await enlarge({ strength: 0 })];
  const [all, some, plain] = await Promise.all([full, half, none].map(pixelsOf));
  const source = (at) => 3 * (Math.floor(at / 180 / 5) * 12 + Math.floor(at % 180 / 15)) + at % 3;
  assert.ok(all.length === 60 * 40 * 3 && all.every((value, at) => value === image.data[source(at)]));
  assert.ok(!all.equals(plain) && some.every((value, at) => Math.abs(value - (all[at] + plain[at]) / 2) <= 1));
  const sprite = sharp(await png(image)).ensureAlpha(0.5).png().toBuffer();
  const fitted = await sharp((await enlarge({ width: 30 }, sprite)).bytes).metadata();
  assert.partialDeepStrictEqual(fitted, { width: 30, height: 20, hasAlpha: true });
  const { bytes } = await enlarge({}, npy([2, 2], [-3000, 0, 10, 9000]));
  assert.ok(Math.abs(bytes.readFloatLE(bytes.length - 4) - 9000) < 0.01);
  await assertRefused(request({ task: "denoise", model, input: png(image) }), "option", /for super-resolve/);
});

for (const [size, marks] of [[[64, 64], "holes"], [[48, 64], "known"], [["h", "w"], "holes"]]) {
  test(`holes small, large and long are filled from around them, at ${size} with ${marks} marked`, async () => {
    const { json: card } = await importing(filler(size, marks));
    assert.partialDeepStrictEqual(card.options, { mask_marks: marks, range: "0..1", output_range: "0..255" });
    const width = size[0] === "h" ? 1400 : 500, clean = blankImage(width, 200, 1), mask = blankImage(width, 200, 1);
    for (let pixel = 0; pixel < clean.data.length; pixel++) {
      const x = pixel % width, y = Math.floor(pixel / width);
      clean.data[pixel] = x < width / 2 ? 60 : 180;
      mask.data[pixel] = 255 * (x < 5 && y < 5 || x === 100 || x > width - 130 && x < width - 20 && y > 50 && y < 160);
    }
    const input = png(mapValues(clean, (value, pixel) => mask.data[pixel] || value));
    const { bytes } = await request({ task: "inpaint", model: card.name, input, side: { mask: png(mask) } });
    assert.ok((await sharp(bytes).extractChannel(0).raw().toBuffer()).equals(Buffer.from(clean.data)));
  });
}

const ELSEWHERE = { 1: [1], 2: FLOAT, 8: "w", 13: { 1: "location", 2: "weights.bin" }, 14: 1 };
const holding = (fields) => ({ ...node("If", "x", "y"), 5: { 1: "held", ...fields } });
const local = (nodes, domain = "local") => ({ 1: "Own", 4: "x", 5: "y", 7: nodes, 9: { 2: 17 }, 10: domain });
const calling = (domain = "local") => ({ ...node("Own", "x", "y"), 7: domain });

test("external data and custom operators are refused wherever they lie", async () => {
  const external = [
    network([], [ELSEWHERE]),
    network([holding({ 5: ELSEWHERE })]),
    network([holding({ 22: { 1: ELSEWHERE } })]),
    network([holding({ 11: { 1: holding({ 6: { 5: ELSEWHERE } }) } })]),
    network([calling()], [], { functions: local(holding({ 5: ELSEWHERE })) }),
    network([calling()], [], { functions: { ...local([]), 11: { 5: ELSEWHERE } } }),
    Buffer.concat([network([], [ELSEWHERE]), encode({ 7: { 2: "a second graph, which is merged" } })]),
  ];
  for (const file of external) await assertRefused(importing(file), "content", /external data/);
  const custom = [
    network([calling()]),
    network([holding({ 6: { 1: calling() } })]),
    network([calling()], [], { functions: local(calling("other")) }),
    network([calling("com.microsoft")], [], { functions: local([], "com.microsoft") }),
  ];
  for (const file of custom) await assertRefused(importing(file), "content", /custom operator/);
  assert.equal((await importing(network([calling()], [], { functions: local(mean("x", "y")) }))).status, 201);
});

test("a model file carries the network, which is screened again", async () => {
  const model = await workspace.models.load(await train({ input: smoother(), options: { range: "-1..1" } }));
  assert.deepEqual((await importing(encodeModel("a", model))).json.options, model.options);
  await assertRefused(importing(encodeModel("a", model), { scale: 2 }), "option", /takes no option "scale"/);
  const data = new Uint8Array(network([], [ELSEWHERE])), tensors = { onnx: { shape: [data.length], data } };
  await assertRefused(importing(encodeModel("a", { ...model, tensors })), "content", /external data/);
});

test("other kinds of network, damage and NaN are refused by their cause", async () => {
  const cases = [
    [smoother().subarray(0, 40), /ONNX file is damaged/],
    [network([node("Nonsense", "x", "y")]), /cannot be loaded/],
    [network([node("Relu", "x", "y")], [], { shape: [1, 10] }), /another kind.*1×10/],
    [network([node("GlobalAveragePool", "x", "y")]), /not one from image to image/],
    [network([node("Sub", ["x", "x"], "y")]), /unlike the picture/],
    [network([node("Mul", ["x", "nan"], "y")], [number("nan", NaN)]), /NaN/],
  ];
  for (const [file, cause] of cases) await assertRefused(importing(file), "content", cause);
  const model = { input: network([node("Mul", ["x", "x"], "square"), node("Div", ["square", "x"], "y")]) };
  await assertRefused(request({ task: "denoise", model, input: png(blankImage(9, 9, 3)) }), "content", /NaN/);
});

if (Deno.build.os === "linux") {
  test("a network that wants 3 GB is refused", async () => {
    const nodes = [node("Expand", ["x", "copies"], "many"), node("ReduceMax", "many", "y", { axes: [0] })];
    const file = network(nodes, [tensor("copies", [4], [2 ** 16, 1, 1, 1], INT64)]);
    await assertRefused(importing(file), "limit", /too much memory/);
  });
}

Deno.test("a changed byte passes the screen or is refused, and never breaks it", () => {
  const file = filler();
  return forAll(200, between(0, file.length - 1), between(0, 255), (at, byte) => {
    try {
      screenOnnx(Uint8Array.from(file).with(at, byte));
    } catch (error) {
      assert.ok(error instanceof Refusal, error.stack);
    }
  });
});
