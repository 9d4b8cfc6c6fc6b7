import assert from "node:assert/strict";
import { startEngine } from "../../engine/backend/start.ts";
import { deconvolve } from "../../engine/inverse/deconvolve.ts";
import { inpaint, restoreWithTgv } from "../../engine/inverse/mod.ts";
import { testOn } from "../support/backends.js";
import { erased, marked } from "../support/damage.js";
import { drawnFaces, faceFiles } from "../support/faces.js";
import { request, train } from "../support/requests.js";
import { scene } from "../support/scenes.js";
import { trafficOf } from "../support/traffic.js";
import { zip } from "../support/uploads.js";

async function assertLevel(work, sizes, most) {
  const counts = [];
  for (const size of sizes) {
    const { dispatches, readBacks } = await trafficOf(() => work(size));
    counts.push({ dispatches, readBacks });
  }
  assert.deepEqual(counts[1], counts[0]);
  const [{ dispatches, readBacks }] = counts;
  assert.ok(dispatches > 0 && dispatches <= most.dispatches && readBacks <= most.readBacks, JSON.stringify(counts[0]));
}

testOn(["webgpu"], "TGV asks as much of a GPU for 512² pixels as for 256²", () =>
  assertLevel(
    (side) => restoreWithTgv(scene(side, side), { kind: "noise", sigma: 10 }, { maxIterations: 20 }),
    [256, 512],
    { dispatches: 60, readBacks: 2 },
  ));

testOn(["webgpu"], "inpainting asks as much of a GPU for an image that the CPU cuts in tiles", () =>
  assertLevel(
    (width) => {
      // The hole lies on the cut between the CPU's two tiles.
      const image = scene(width, 400), middle = width / 2;
      return inpaint(image, marked(image, (x, y) => Math.abs(x - middle) < 3 && y === 200));
    },
    [100, 800],
    { dispatches: 600, readBacks: 1 },
  ));

testOn(["webgpu"], "deconvolution asks as much of a GPU for sixteen times the pixels", () =>
  assertLevel(
    (side) => {
      const image = scene(side, side), kernel = { rows: 1, columns: 2, data: Float64Array.of(0.5, 0.5) };
      return deconvolve(image, image, { kernel, closeness: 0.1 });
    },
    [32, 128],
    { dispatches: 150, readBacks: 1 },
  ));

testOn(["webgpu"], "rdbm asks as much of a GPU for 64 faces as for 8", async () => {
  const faces = drawnFaces(64, 12), options = { hidden: 8, epochs: 1 };
  const covered = faces.map(({ image }) => ({ image: erased(image, marked(image, (_, y) => y > 2 && y < 6)) }));
  await startEngine({ backend: "wasm" });
  const model = await train({ method: "rdbm", options, input: zip(faceFiles(faces)) });
  await startEngine({ backend: "webgpu" });
  const restore = (count) => request({ task: "inpaint", model, input: zip(faceFiles(covered.slice(0, count))) });
  await assertLevel(restore, [8, 64], { dispatches: 1500, readBacks: 3 });
});
