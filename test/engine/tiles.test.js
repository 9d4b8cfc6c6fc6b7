import assert from "node:assert/strict";
import fc from "fast-check";
import { blankImage } from "../../engine/arrays.ts";
import { localMean, smoothed } from "../../engine/coding/local-mean.ts";
import { crop, mapTiles, mirror, planTiles } from "../../engine/coding/tiles.ts";
import { iterate } from "../../engine/iterate.ts";
import { Random } from "../../engine/linalg/random.ts";
import { definePieceWork } from "../../engine/spread.ts";
import { assertClose } from "../support/numeric.js";
import { between } from "../support/properties.js";
import { mapValues, withNoise } from "../support/scenes.js";

const randomImage = (width, height) => withNoise(blankImage(width, height, 2), 1);
const smoothTile = definePieceWork("smooth", (_, tile) => smoothed(tile));

Deno.test("a crop past the edges is the mirror image", () => {
  assert.deepEqual([-4, -1, 0, 2, 3, 6].map((index) => mirror(index, 3)), [2, 0, 0, 2, 2, 0]);
  const region = fc.record({
    left: between(-20, 20),
    top: between(-20, 20),
    width: between(1, 30),
    height: between(1, 9),
  });
  fc.assert(
    fc.property(between(1, 9), between(1, 9), region, (width, height, region) => {
      const image = randomImage(width, height);
      crop(image, region).data.forEach((value, index) => {
        const x = region.left + (index >> 1) % region.width, y = region.top + Math.floor((index >> 1) / region.width);
        assert.equal(value, image.data[2 * (mirror(y, height) * width + mirror(x, width)) + index % 2]);
      });
    }),
    { seed: 1 },
  );
});

Deno.test("tiles with enough margin give the untiled result", () =>
  fc.assert(
    fc.asyncProperty(
      between(1, 60),
      between(1, 60),
      between(9, 900),
      between(1, 4),
      async (width, height, area, alignment) => {
        const image = randomImage(width, height);
        assert.deepEqual(
          await mapTiles(image, smoothTile, null, { margin: alignment, alignment, area }),
          smoothed(image),
        );
      },
    ),
    { seed: 1, numRuns: 50 },
  ));

Deno.test("the tiles of a 12-megapixel photo stay near the area that bounds their memory", () => {
  const areas = planTiles(4000, 3000, { margin: 32, alignment: 16, area: 600_000 }).map((tile) =>
    tile.width * tile.height
  );
  assert.equal(areas.reduce((sum, area) => sum + area), 12e6);
  assert.ok(Math.max(...areas) < 630_000);
});

Deno.test("a local mean keeps a ramp, away from the edges", () => {
  const ramp = mapValues(blankImage(64, 64, 1), (_, index) => 2 * (index % 64) - (index >> 6));
  const middle = { left: 16, top: 16, width: 32, height: 32 };
  assertClose(crop(localMean(ramp, 8), middle).data, crop(ramp, middle).data);
});

Deno.test("the solver loop stops at the tolerance, and says when it did not reach it", async () => {
  const halving = (iteration) => 0.5 ** iteration;
  assert.deepEqual(await iterate({ maxIterations: 9, tolerance: 0.2 }, halving), { iterations: 4, converged: true });
  assert.deepEqual(await iterate({ maxIterations: 3, tolerance: 0.2 }, halving), { iterations: 3, converged: false });
  await assert.rejects(iterate({ maxIterations: 3, tolerance: 0.2 }, () => NaN), /diverged/);
});

Deno.test("random normals have mean 0 and variance 1, and a sample has no repeats", () => {
  const random = new Random(5), values = random.normals(100_000);
  const moment = (power) => values.reduce((sum, value) => sum + value ** power, 0) / values.length;
  assertClose([moment(1), moment(2), moment(4) / 3], [0, 1, 1], 0.03);
  for (const population of [60, 1000]) assert.equal(new Set(random.sample(population, 50)).size, 50);
});
