import assert from "node:assert/strict";
import fc from "fast-check";
import { blankImage } from "../../engine/arrays.ts";
import { resize, sampleCubic, sampleLinear, warp } from "../../engine/coding/resample.ts";
import { assertClose } from "../support/numeric.js";

const painted = (width, height, paint) => ({
  width,
  height,
  channels: 1,
  data: Float32Array.from({ length: width * height }, (_, index) => paint(index % width, Math.floor(index / width))),
});

Deno.test("resize gives what Pillow's bicubic filter gives", () => {
  const image = painted(7, 5, (x, y) => (7 * (7 * y + x) ** 2 + 3 * (7 * y + x)) % 31 * 8);
  assertClose(resize(image, 3, 2).data, [78, 99.404, 108.94, 134.005, 107.392, 72.706], 2e-3);
  assertClose(resize(image, 10, 2).data.subarray(0, 5), [114.426, 87.058, 55.575, 48.215, 114.863], 2e-3);
});

Deno.test("resize keeps each channel's constant between any two sizes", () => {
  const side = fc.integer({ min: 1, max: 24 });
  fc.assert(
    fc.property(side, side, side, side, (width, height, newWidth, newHeight) => {
      const image = blankImage(width, height, 3);
      image.data = image.data.map((_, index) => 50 * (index % 3));
      const { data } = resize(image, newWidth, newHeight);
      assertClose(data, Array.from({ length: newWidth * newHeight * 3 }, (_, index) => 50 * (index % 3)), 1e-3);
    }),
    { seed: 1 },
  );
  assert.throws(() => resize(blankImage(2, 2, 1), 0, 2), RangeError);
});

Deno.test("sampling is exact on the polynomials of its order, and repeats the edge", () => {
  const quadratic = (x, y) => x * x - 2 * x * y + 3 * y, plane = (x, y) => 2 * x - 5 * y;
  const curved = painted(9, 8, quadratic), flat = painted(9, 8, plane);
  assertClose([sampleCubic(curved, 3.3, 4.8), sampleCubic(curved, -7, 2)], [quadratic(3.3, 4.8), quadratic(0, 2)]);
  assertClose([sampleLinear(flat, 3.3, 4.8), sampleLinear(flat, 20, 20)], [plane(3.3, 4.8), plane(8, 7)]);
  assertClose(
    warp(curved, 3, 2, (x, y) => [x + 2.5, y + 3]).data,
    painted(3, 2, (x, y) => quadratic(x + 2.5, y + 3)).data,
  );
});
