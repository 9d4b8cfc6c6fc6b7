import assert from "node:assert/strict";
import * as tf from "@tensorflow/tfjs";
import fc from "fast-check";
import { blankImage } from "../../engine/arrays.ts";
import { evaluate } from "../../engine/backend/tensors.ts";
import { cosines } from "../../engine/coding/cosines.ts";
import { crop, planTiles } from "../../engine/coding/tiles.ts";
import { blendInto } from "../../engine/inverse/blend.ts";
import { sparsifyBlocks } from "../../engine/inverse/kernels/blocks.ts";
import { fastLength } from "../../engine/inverse/kernels/hartley.ts";
import { liftedStep } from "../../engine/inverse/kernels/lifted.ts";
import { alongAxes, fromAxes } from "../../engine/inverse/kernels/mix-channels.ts";
import { tgvAscend, tgvDescend } from "../../engine/inverse/kernels/tgv.ts";
import { CircularFilters } from "../../engine/inverse/spectra.ts";
import { Random } from "../../engine/linalg/random.ts";
import { testEverywhere } from "../support/backends.js";
import { marked } from "../support/damage.js";
import { assertClose, dot } from "../support/numeric.js";
import { forAll } from "../support/properties.js";
import { scene } from "../support/scenes.js";

const random = new Random(1);
const from = (min, max) => fc.integer({ min, max });

/** (∇(u − texture) − v, Ev), zero where a difference would leave the image. */
function tgvOperator(primal, texture, height, width) {
  const field = texture.length;
  const dual = new Float32Array(5 * field);
  for (let i = 0; i < field; i++) {
    const x = i % width;
    const y = Math.floor(i / width) % height;
    const right = x < width - 1;
    const below = y < height - 1;
    const u = (at) => primal[at] - texture[at];
    const vx = (at) => primal[field + at];
    const vy = (at) => primal[2 * field + at];
    if (right) dual[i] = u(i + 1) - u(i) - vx(i);
    if (below) dual[field + i] = u(i + width) - u(i) - vy(i);
    if (right && x > 0) dual[2 * field + i] = vx(i) - vx(i - 1);
    if (below && y > 0) dual[3 * field + i] = vy(i) - vy(i - width);
    if (right && below) dual[4 * field + i] = (vx(i + width) - vx(i) + vy(i + 1) - vy(i)) / 2;
  }
  return dual;
}

testEverywhere(
  "the dual step of TGV matches a plain loop",
  () =>
    forAll(5, from(1, 3), from(1, 6), from(4, 11), async (channels, height, width) => {
      const plane = height * width;
      const field = channels * plane;
      const [primal, texture, dual] = [3, 1, 5].map((fields) => random.normals(fields * field, 0.6));
      const moved = tgvOperator(primal, texture, height, width).map((value, at) => value && dual[at] + 0.3 * value);
      const expected = moved.map((value, at) => {
        const weights = at < 2 * field ? [1, 1, 0, 0, 0] : [0, 0, 0.5, 0.5, 1];
        let squared = 0;
        for (let i = at % plane; i < 5 * field; i += plane) squared += weights[Math.floor(i / field)] * moved[i] ** 2;
        return value / Math.max(Math.sqrt(squared), 1);
      });
      const shaped = (values) => tf.tensor(values, [values.length / field, channels, height, width]);
      assertClose(await evaluate(() => tgvAscend(shaped(primal), shaped(texture), shaped(dual), 0.3)), expected);
    }),
);

testEverywhere(
  "the primal step of TGV takes the adjoint",
  () =>
    forAll(5, from(1, 3), from(1, 6), from(4, 11), async (channels, height, width) => {
      const field = channels * height * width;
      const none = new Float32Array(field);
      // The last row of vy lies outside the image.
      const probe = random.normals(3 * field).map((value, at) =>
        at >= 2 * field && Math.floor(at / width) % height === height - 1 ? 0 : value
      );
      const dual = tgvOperator(random.normals(3 * field), none, height, width);
      const moved = await evaluate(() => {
        const zero = tf.zeros([channels, height, width]);
        const forces = { observed: zero, trust: tf.zeros([height, width]), pull: zero };
        return tgvDescend(tf.zeros([3, ...zero.shape]), tf.tensor(dual, [5, ...zero.shape]), forces, 1).next;
      });
      const counted = dual.map((value, at) => at >= 4 * field ? 2 * value : value);
      assertClose([-dot(moved, probe)], [dot(counted, tgvOperator(probe, none, height, width))], 1e-2);
    }),
);

testEverywhere(
  "the lifted step matches a plain loop",
  () =>
    forAll(5, from(1, 5), from(1, 11), async (rows, columns) => {
      const values = { current: 0, previous: 0, dual: 0, gradient: 0 };
      for (const name in values) values[name] = random.normals(rows * columns);
      const free = values.dual.map((value, at) => value + 0.5 * (2 * values.current[at] - values.previous[at]));
      const dual = free.map((value, at) =>
        value / Math.max(Math.hypot(...free.subarray(at - at % columns).subarray(0, columns)) / 3, 1)
      );
      const moved = values.current.map((value, at) => value - 0.2 * (dual[at] + values.gradient[at]));
      const found = await evaluate(() => {
        const inputs = Object.fromEntries(
          Object.entries(values).map(([name, data]) => [name, tf.tensor(data, [rows, columns])]),
        );
        return tf.stack(Object.values(liftedStep(inputs, { radius: 3, dualStep: 0.5, step: 0.2 })));
      });
      assertClose(found, [...dual, ...moved]);
    }),
);

testEverywhere(
  "Hartley filters match a circular convolution, its adjoint and their product",
  () =>
    forAll(8, from(4, 9), from(4, 80), from(1, 4), from(1, 4), async (down, across, rows, columns) => {
      const [height, width] = [down, across].map((side) => rows > 1 ? fastLength(side) : side);
      const planes = random.normals(2 * height * width);
      const kernel = random.normals(rows * columns);
      const convolved = (values, sign) =>
        values.map((_, at) =>
          kernel.reduce((sum, weight, tap) => {
            const y = (Math.floor(at / width) - sign * (Math.floor(tap / columns) - (rows >> 1)) + height) % height;
            const x = (at - sign * (tap % columns - (columns >> 1)) + width) % width;
            return sum + weight * values[at - at % (height * width) + y * width + x];
          }, 0)
        );
      const found = await evaluate(() => {
        const filters = new CircularFilters(height, width);
        const blur = filters.convolution({ rows, columns, data: kernel });
        const all = [blur, filters.adjoint(blur), filters.ofPower(blur, (power) => power)];
        return tf.stack(all.map((filter) => filters.apply(filter, tf.tensor(planes, [2, height, width]))));
      });
      assertClose(
        found,
        [...convolved(planes, 1), ...convolved(planes, -1), ...convolved(convolved(planes, 1), -1)],
        1e-3,
      );
    }),
);

testEverywhere(
  "channels are mixed into planes and back as by a plain loop",
  () =>
    forAll(4, from(1, 4), from(1, 9), async (channels, width) => {
      const pixels = 2 * width;
      const values = random.normals(pixels * channels);
      const axes = random.normals(channels ** 2);
      const mixed = (mix, shape) =>
        evaluate(() => mix(tf.tensor(values, shape), tf.tensor(axes, [channels, channels])));
      const summed = (term) =>
        values.map((_, at) => [...Array(channels).keys()].reduce((sum, k) => sum + term(at, k), 0));
      assertClose(
        await mixed(alongAxes, [2, width, channels]),
        summed((at, k) => axes[Math.floor(at / pixels) * channels + k] * values[at % pixels * channels + k]),
      );
      assertClose(
        await mixed(fromAxes, [channels, 2, width]),
        summed((at, k) => axes[k * channels + at % channels] * values[k * pixels + Math.floor(at / channels)]),
      );
    }),
);

Deno.test("a fast length is the least product of 8, twos and threes that is long enough", () => {
  const without = (factor, number) => number % factor ? number : without(factor, number / factor);
  for (let length = 1, least = 8; length < 1500; length++) {
    while (least < length || without(2, without(3, least)) > 1) least += 8;
    assert.equal(fastLength(length), least);
  }
});

/** In place, by the sums that define the DCT. */
function plainBlockStep(planes, missing, width, { size, left, top, threshold, gain }) {
  const plane = missing.length;
  const { data: basis } = cosines(size);
  const places = [...Array(size).keys()];
  const turned = (block, weight) =>
    places.map((k) => block.map((row) => row.reduce((sum, value, i) => sum + value * weight(k, i), 0)));
  const forward = (k, i) => basis[k * size + i];
  const backward = (i, k) => basis[k * size + i];
  for (let y = top; y + size <= plane / width; y += size) {
    for (let x = left; x + size <= width; x += size) {
      const pixels = places.map((row) => places.map((column) => (y + row) * width + x + column));
      const spectra = Array.from(
        { length: planes.length / plane },
        (_, channel) =>
          turned(turned(pixels.map((row) => row.map((at) => planes[channel * plane + at])), forward), forward),
      );
      const share = (u, v) => u + v && gain / (1 + (Math.hypot(...spectra.map((c) => c[u][v])) / threshold) ** 2);
      spectra.forEach((spectrum, channel) => {
        const weak = turned(turned(spectrum.map((row, u) => row.map((c, v) => c * share(u, v))), backward), backward);
        pixels.flat().forEach((at) =>
          planes[channel * plane + at] -= missing[at] * weak[Math.floor(at / width) - y][at % width - x]
        );
      });
    }
  }
}

testEverywhere(
  "steps on blocks of every size match a plain loop",
  () =>
    forAll(2, from(1, 3), from(0, 5), from(0, 3), async (channels, left, top) => {
      const width = 70;
      const height = 67;
      const planes = random.normals(channels * width * height);
      const expected = planes.slice();
      const missing = marked({ width, height }, (x, y) => x + y < 50 && (x + 2 * y) % 5 < 2);
      const steps = [8, 64, 16, 32].map((size) => ({ size, left, top, threshold: 0.7 + size / 64, gain: 1.5 }));
      for (const step of steps) plainBlockStep(expected, missing, width, step);
      assertClose(
        await evaluate(() => sparsifyBlocks(tf.tensor(planes, [channels, height, width]), missing, steps)),
        expected,
        1e-3,
      );
    }),
);

Deno.test("blended tiles that agree give back the image", () =>
  forAll(5, from(20, 60), from(20, 60), from(1, 12), (width, height, margin) => {
    const image = scene(width, height, 2);
    const whole = blankImage(width, height, 2);
    const tiles = planTiles(width, height, { area: 150, margin });
    assert.ok(tiles.length > 2);
    for (const tile of tiles) {
      const domain = {
        left: tile.left - margin,
        top: tile.top - margin,
        width: tile.width + 30,
        height: tile.height + 25,
      };
      blendInto(whole, crop(image, domain), { tile, domain }, margin);
    }
    assertClose(whole.data, image.data, 1e-3);
  }));
