import assert from "node:assert/strict";
import fc from "fast-check";
import { assembly } from "../../engine/backend/assembly.ts";
import { heapBuffer, heapFloats, withScratch } from "../../engine/backend/heap.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { scaleColumns, sumOfSquares, transpose } from "../../engine/linalg/dense.ts";
import { multiply } from "../../engine/linalg/multiply.ts";
import { orthonormalRows } from "../../engine/linalg/qr.ts";
import { Random } from "../../engine/linalg/random.ts";
import { groupLowRank } from "../../engine/restore/group-lowrank.ts";
import { runRound } from "../../engine/restore/groups/round.ts";
import { groupShrinker } from "../../engine/restore/kernels/group-shrink.ts";
import { testEngine, testOn } from "../support/backends.js";
import { assertClose, psnr, rmse } from "../support/numeric.js";
import { scene, withNoise } from "../support/scenes.js";

testOn(["wasm", "openblas"], "a group's planted singular values are shrunk, equal ones too", () => {
  const side = fc.integer({ min: 1, max: 70 });
  const property = fc.property(side, side, fc.nat(), (rows, columns, seed) => {
    const random = new Random(seed);
    const size = Math.min(rows, columns);
    const least = 4;
    const basis = (length) => orthonormalRows({ rows: size, columns: length, data: random.normals(size * length) });
    const left = basis(rows);
    const right = basis(columns);
    const values = Array.from({ length: size }, () => [0, 1, 3, 3, random.between(2.2, 40)][random.integer(5)]);
    const compose = (diagonal) => multiply(scaleColumns(transpose(left), diagonal), right).data;
    const expected = compose(values.map((value) => value > 2 ? (value + Math.sqrt(value ** 2 - least)) / 2 : 0));
    withScratch((scratch) => {
      const group = scratch.copyOf(new Float32Array(compose(values)));
      groupShrinker(scratch, rows, columns)(group, rows, sumOfSquares(values), least);
      assertClose(heapFloats(group, rows * columns), expected, 2e-3);
    });
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});

testEngine("matching finds the reference and its nearest patches, among ties too", () => {
  const width = 23;
  const height = 19;
  const side = 3;
  const across = width - side + 1;
  const down = height - side + 1;
  const draws = [fc.nat(across - 1), fc.nat(down - 1), fc.integer({ min: 1, max: across * down }), fc.nat(9), fc.nat()];
  const property = fc.property(...draws, (x, y, count, levels, seed) => {
    const random = new Random(seed);
    const reference = y * width + x;
    const guide = Float32Array.from({ length: width * height + 16 }, () => random.integer(levels + 1));
    const offsets = Array.from({ length: side * side }, (_, index) => Math.floor(index / side) * width + index % side);
    const distance = (corner) => sumOfSquares(offsets.map((step) => guide[corner + step] - guide[reference + step]));
    const all = Float64Array.from(
      { length: across * down },
      (_, at) => distance(Math.floor(at / across) * width + at % across),
    );
    const found = withScratch(({ copyOf, reserve }) => {
      const members = reserve(count);
      const distances = reserve(32 * down);
      const search = { x, y, left: 0, top: 0, across, down, count, distances, members };
      assembly.matchPatches({ guide: copyOf(guide), width, patchWidth: side, patchHeight: side, ...search });
      return new Int32Array(heapBuffer(), members, count).slice();
    });
    assert.ok(found.includes(reference));
    assert.equal(new Set(found).size, count);
    assert.deepEqual(Float64Array.from(found, distance).sort(), all.sort().slice(0, count));
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

testEngine("group-lowrank denoises gray and colour, with and without a pilot", async () => {
  for (const channels of [1, 3]) {
    const clean = scene(48, 40, channels);
    const noisy = withNoise(clean, 25);
    const fractions = [];
    const result = await groupLowRank(noisy, { sigma: 25, progress: (fraction) => fractions.push(fraction) });
    assert.ok(psnr(result.data, clean.data) > 31, `${psnr(result.data, clean.data)} dB`);
    assert.deepEqual(fractions, fractions.toSorted());
    assertClose([fractions.at(-1)], [1]);
    const guided = await groupLowRank(noisy, { sigma: 25, pilot: withNoise(clean, 4, 1) });
    assert.ok(psnr(guided.data, clean.data) > psnr(result.data, clean.data));
  }
});

testEngine("group-lowrank gives the same picture at any scale of the data", async () => {
  const noisy = withNoise(scene(32, 32), 20);
  const expected = await groupLowRank(noisy, { sigma: 20 });
  for (const scale of [2 ** -70, 2 ** 70]) {
    const scaled = { ...noisy, data: noisy.data.map((value) => value * scale) };
    const { data } = await groupLowRank(scaled, { sigma: 20 * scale });
    assertClose(data.map((value) => value / scale), expected.data);
  }
});

testEngine("group-lowrank takes any size and any sigma", async () => {
  for (const [width, height, channels] of [[1, 1, 1], [1, 1, 3], [4, 4, 1], [1, 40, 3], [37, 2, 2], [9, 7, 20]]) {
    const clean = scene(width, height, channels);
    const noisy = withNoise(clean, 10);
    for (const sigma of [0, 1e-3, 10, 1e30]) {
      const { data } = await groupLowRank(noisy, { sigma });
      assert.ok(rmse(data, noisy.data) <= Math.min(2 * sigma, 100), `${width}×${height}×${channels} at ${sigma}`);
    }
  }
  await assert.rejects(groupLowRank(scene(8, 8), { sigma: 5, pilot: scene(8, 9) }), /pilot must be 8×8×1/);
});

testEngine("a round has no seam where tiles meet", async () => {
  const clean = scene(1000, 40);
  const noisy = withNoise({ ...clean, data: clean.data.map((value) => value / 25) }, 1);
  const round = {
    patchWidth: 5,
    patchHeight: 5,
    neighbours: 12,
    reach: 6,
    feedback: 0,
    matchingFeedback: 0,
    strength: 0.8,
    stride: 4,
    shift: 0,
  };
  const run = (image) => runRound(image, image, round, () => {});
  const around = { left: 440, top: 0, width: 120, height: 40 };
  const middle = { left: 30, top: 0, width: 60, height: 40 };
  const tiled = crop(await run(noisy), around);
  const untiled = await run(crop(noisy, around));
  assertClose(crop(tiled, middle).data, crop(untiled, middle).data);
});
