import assert from "node:assert/strict";
import fc from "fast-check";
import { Mesh } from "../../engine/faces/mesh.ts";
import { restoreWithRdam, restoreWithRdbm, trainRdam, trainRdbm } from "../../engine/faces/mod.ts";
import { align, invert, learnShapes, transform } from "../../engine/faces/shape.ts";
import { testEngine, testOn } from "../support/backends.js";
import { erased, marked } from "../support/damage.js";
import { drawnFace, drawnFaces } from "../support/faces.js";
import { assertClose, rmse } from "../support/numeric.js";

const sources = (faces) => faces.map(({ image, landmarks }) => ({ name: "face", landmarks, read: () => image }));
const SHAPE = drawnFace(0, 40, { inPhoto: true }).landmarks;

function assertRestored({ clean, mask }, truth, missing, { overlap, error }) {
  const count = (where) => mask.filter((found, pixel) => where(found, missing[pixel])).length;
  const share = count((found, lost) => found && lost) / count((found, lost) => found || lost);
  assert.ok(share > overlap, `the masks overlap by ${share}`);
  const within = ({ data, channels }, covered) => data.filter((_, at) => mask[Math.floor(at / channels)] === covered);
  const distance = rmse(within(clean, 1), within(truth, 1));
  assert.ok(distance < error, `the error under the cover is ${distance}`);
}

Deno.test("Procrustes alignment recovers a similarity, and the mesh carries a change through it", () => {
  const within = (most) => fc.double({ min: -most, max: most, noNaN: true });
  const poses = fc.record({
    a: fc.double({ min: 0.3, max: 3, noNaN: true }),
    b: within(2),
    dx: within(99),
    dy: within(99),
  });
  fc.assert(
    fc.property(poses, (pose) => {
      const moved = transform(SHAPE, pose);
      const change = SHAPE.map((_, at) => Math.sin(at));
      assertClose(transform(moved, invert(align(SHAPE, moved))), SHAPE, 1e-9);
      const composed = new Mesh(SHAPE).compose(SHAPE, moved, change);
      assertClose(composed, transform(SHAPE.map((value, at) => value + change[at]), pose), 1e-9);
    }),
    { seed: 1, numRuns: 20 },
  );
});

testEngine("the shape model finds the two ways in which drawn faces differ", () => {
  const { variances } = learnShapes(drawnFaces(30, 8, { inPhoto: true }).map(({ landmarks }) => landmarks), 16);
  assert.equal(variances.length, 2);
});

Deno.test("a piecewise-affine warp of a ramp is the ramp at the warped places", () => {
  const mesh = new Mesh(SHAPE);
  const raster = mesh.rasterize(SHAPE, 40, 40);
  const ramp = { width: 99, height: 99, channels: 1, data: new Float32Array(99 * 99).map((_, at) => at % 99) };
  const { data } = mesh.warp(ramp, transform(SHAPE, { a: 1.5, b: -0.5, dx: 3, dy: 30 }), raster, {
    width: 40,
    height: 40,
  });
  assert.ok(raster.pixels.length > 400);
  assertClose(
    raster.pixels.map((at) => data[at]),
    raster.pixels.map((at) => 1.5 * (at % 40) + 0.5 * Math.floor(at / 40) + 3),
  );
});

testOn(["wasm", "webgpu"], "rdbm finds a cover, restores the face, and leaves a bare face alone", async () => {
  const model = await trainRdbm(sources(drawnFaces(40, 20)), [], { hidden: 24, epochs: 3 });
  const { image } = drawnFace(99, 20);
  const missing = marked(image, (_, y) => y >= 4 && y < 9);
  const covered = erased(image, missing, 10);
  const [restored, bare] = await restoreWithRdbm(model, [{ image: covered }, { image }]);
  assertRestored(restored, image, missing, { overlap: 0.85, error: 12 });
  assert.ok(restored.clean.data.every((value, pixel) => restored.mask[pixel] || value === covered.data[pixel]));
  assert.deepEqual(bare.clean, image);
});

testEngine("rdbm learns covers from examples, and takes faces of another size, scale and colour", async () => {
  const band = (image) => marked(image, (_, y) => y >= 0.65 * image.height);
  const faces = drawnFaces(40, 20, { channels: 3 });
  const occluded = faces.slice(0, 16).map(({ image }) => ({ image: erased(image, band(image), 230) }));
  const model = await trainRdbm(sources(faces), sources(occluded), { hidden: 24, epochs: 10 });
  assertClose([model.coverMean[18 * 20 + 10]], [230], 25);
  const { image } = drawnFace(99, 40, { channels: 3 });
  const scaled = (from, by) => ({ ...from, data: from.data.map((value) => value * by) });
  const [{ clean, mask }] = await restoreWithRdbm(model, [{ image: scaled(erased(image, band(image), 230), 1e-3) }]);
  assertRestored({ clean: scaled(clean, 1e3), mask }, image, band(image), { overlap: 0.8, error: 20 });
});

testEngine("rdam fits landmarks in all three ways, and restores a covered face in its photo", async () => {
  const deep = await trainRdam(sources(drawnFaces(24, 64, { inPhoto: true })), {
    hidden: 16,
    shape: "deep",
  });
  const model = { ...deep, deepShape: undefined };
  const { image, landmarks } = drawnFace(99, 96, { inPhoto: true });
  const box = { left: 24, top: 14, width: 54, height: 56 };
  for (const [fit, prior] of [["fa", model], ["fc", model], ["ic", model], ["ic", deep]]) {
    const [found] = await restoreWithRdam(prior, [{ image }], { fit, box });
    assert.ok(rmse(found.landmarks, landmarks) < 0.7, `${fit} is off by ${rmse(found.landmarks, landmarks)}`);
    assert.deepEqual(found.clean, image);
  }
  const missing = marked(image, (x, y) => Math.abs(x - landmarks[22]) < 14 && Math.abs(y - landmarks[23]) < 7);
  for (const sent of [undefined, missing]) {
    const [found] = await restoreWithRdam(model, [{ image: erased(image, missing, 255), missing: sent }]);
    assert.ok(rmse(found.landmarks, landmarks) < 1.2, `covered, it is off by ${rmse(found.landmarks, landmarks)}`);
    // A mask that is found takes in a rim, which is much of so small a cover.
    assertRestored(found, image, missing, { overlap: sent ? 0.7 : 0.6, error: 20 });
    assert.ok(
      missing.filter((lost, pixel) => lost && !found.mask[pixel]).length < 0.05 * missing.filter(Boolean).length,
    );
  }
  // It is as bright as the skin, and only its grain gives it away.
  const cloth = image.data.map((value, at) => missing[at] ? 150 + 60 * Math.sin(0.9 * at) * Math.sin(at / 150) : value);
  const [unveiled] = await restoreWithRdam(model, [{ image: { ...image, data: cloth } }]);
  assertRestored(unveiled, image, missing, { overlap: 0.5, error: 25 });
  const [blank] = await restoreWithRdam(model, [{ image: erased(image, marked(image, () => true)) }]);
  assert.ok([...blank.landmarks, ...blank.clean.data].every(Number.isFinite));
});
