import assert from "node:assert/strict";
import { blankImage } from "../../engine/arrays.ts";
import { resize } from "../../engine/coding/resample.ts";
import { encodePicture } from "../../src/formats/images/encode.ts";
import { testEngine } from "../support/backends.js";
import { assertRefused, inputOf, unzipped } from "../support/formats.js";
import { plantedField, plantedPoints, pointsTable, zipOfViews } from "../support/light-fields.js";
import { rmse } from "../support/numeric.js";
import { limits, request } from "../support/requests.js";
import { scene } from "../support/scenes.js";
import { png, zip } from "../support/uploads.js";

const pictureOf = ({ bytes }) => inputOf(bytes).picture();

/** A white square on transparent red, in 16 bits. */
function sprite(left) {
  const alpha = blankImage(24, 24, 1);
  const image = blankImage(24, 24, 3);
  for (let pixel = 0; pixel < 576; pixel++) {
    const isInside = pixel % 24 >= left && pixel % 24 < left + 10 && Math.abs(Math.floor(pixel / 24) - 12) < 6;
    alpha.data[pixel] = isInside ? 255 : 0;
    image.data.set(isInside ? [255, 255, 255] : [90, 0, 0], 3 * pixel);
  }
  return encodePicture({ name: "sprite", image, alpha, storage: { format: "png", samples: "uint16" } });
}

testEngine("a sprite keeps its depth and outline, and gets no fringe, alone or between two views", async () => {
  const pair = {
    options: { views: "1x2", angular: 2, view: "0,1" },
    input: zip({ "a.png": sprite(5), "b.png": sprite(9) }),
  };
  for (const asked of [{ input: sprite(7) }, pair]) {
    const { image, alpha, storage } = await pictureOf(await request({ task: "super-resolve", ...asked }));
    assert.deepEqual([image.width, alpha.width, storage.samples], [48, 48, "uint16"]);
    assert.ok(image.data.every((value) => value > 254));
    assert.deepEqual([10, 16, 31, 37].map((x) => Math.round(alpha.data[24 * 48 + x])), [0, 255, 255, 0]);
  }
});

testEngine("a result has the size that was asked for, and shows the same scene", async () => {
  const input = png(scene(20, 15));
  const enlarged = (options) => request({ task: "super-resolve", options, input });
  const cases = [
    [{ scale: 1.5 }, 30, 23],
    [{ scale: 5 }, 100, 75],
    [{ width: 47 }, 47, 35],
    [{ width: 100, height: 30 }, 40, 30],
    [{ height: 12 }, 16, 12],
  ];
  for (const [options, width, height] of cases) {
    const reply = await enlarged(options);
    const { image } = await pictureOf(reply);
    assert.deepEqual([image.width, image.height], [width, height]);
    assert.ok(rmse(image.data, resize(scene(20, 15), width, height).data) < 12);
    assert.equal(reply.report.warnings.length, width < 20 ? 1 : 0);
  }
  await assertRefused(enlarged({ width: 161 }), "option", /up to 8 times/);
  await assertRefused(enlarged({ width: 40, scale: 2 }), "option", /either scale/);
});

testEngine("views keep their names, and a finer grid gets new ones", async () => {
  const input = zipOfViews(plantedField(1, 2, 8));
  const names = async (task, options) => Object.keys(await unzipped((await request({ task, options, input })).bytes));
  assert.deepEqual(await names("denoise", { views: "1x2", sigma: 5 }), ["cam0.png", "cam1.png"]);
  assert.deepEqual(await names("super-resolve", { views: "1x2", scale: 1, angular: 2 }), [
    "view_0_0.png",
    "view_0_1.png",
    "view_0_2.png",
  ]);
});

testEngine("a stack that is not the grid is refused by the file's name", async () => {
  const input = zip({ "a.png": png(scene(8, 8)), "b.png": png(scene(8, 8)), "c.png": png(scene(9, 8)) });
  for (const task of ["denoise", "super-resolve"]) {
    const refused = (options, kind, pattern) => assertRefused(request({ task, options, input }), kind, pattern);
    await refused({ views: "1x2" }, "content", /needs 2 images, not 3: "c.png"/);
    await refused({ views: "2x2" }, "content", /needs 4 images, not 3.*"c.png"/);
    await refused({ views: "1x3" }, "content", /"c.png" is 9×8/);
    await refused({ views: "1x3", view: "1,0" }, "option", /between 0,0 and 0,2/);
    await refused({ views: "3" }, "option", /views/);
  }
});

testEngine("too large an output is refused before any work", async () => {
  const side = Math.ceil(Math.sqrt(limits.outputPixels / 16 / 17 ** 2)) + 1;
  const view = await png(blankImage(side, side, 1));
  const input = zip(Object.fromEntries(Array.from({ length: 9 }, (_, index) => [`${index}.png`, view])));
  await assertRefused(
    request({ task: "super-resolve", options: { views: "3x3", scale: 4, angular: 8 }, input }),
    "limit",
    /289 views/,
  );
});

testEngine("rectify reads points by their header or their order, with numbers or names", async () => {
  const field = plantedField(1, 3, 16);
  const points = plantedPoints(field, 16, { count: 8 });
  const send = (table) =>
    request({ task: "rectify", options: { views: "1x3" }, input: zipOfViews(field), side: { points: table } });
  const tables = [
    pointsTable(points),
    pointsTable(points).replace(/.*\n/, ""),
    pointsTable(points.map((seen) => ({ ...seen, point: `corner ${seen.point}` }))),
    pointsTable(points.map(({ point, row, column, x, y }) => ({ y, x, column, row, point }))),
  ];
  for (const table of tables) {
    const { bytes, report } = await send(table);
    const files = await unzipped(bytes);
    assert.ok(report.residual_after < 0.01);
    assert.deepEqual(Object.keys(files).filter((name) => !name.startsWith("cam")), [
      "baselines.json",
      "homographies.json",
      "residuals.json",
    ]);
    assert.equal(JSON.parse(new TextDecoder().decode(files["homographies.json"])).length, 3);
  }
  await assertRefused(send("x,y\n1,2\n"), "content", /point, row, column, x, y; it has the columns x, y/);
});
