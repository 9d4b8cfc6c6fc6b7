import assert from "node:assert/strict";
import { warp } from "../../engine/coding/resample.ts";
import { crop } from "../../engine/coding/tiles.ts";
import { findRectification, rectifyView } from "../../engine/lightfield/mod.ts";
import { Random } from "../../engine/linalg/random.ts";
import { testEngine } from "../support/backends.js";
import { assertRefused } from "../support/formats.js";
import { plantedPoints, plantedView, project } from "../support/light-fields.js";
import { assertClose, psnr } from "../support/numeric.js";

const SIDE = 400;
const arrayOf = (rows, columns) => ({ rows, columns, width: SIDE, height: SIDE });

function randomHomographies(count, random) {
  return Array.from({ length: count }, () => {
    const [turn, a, b, c, d, x, y, g, h] = random.normals(9), [cos, sin] = [Math.cos(turn / 20), Math.sin(turn / 20)];
    return [[cos + a / 50, b / 100 - sin, 8 * x], [sin + c / 100, cos + d / 50, 8 * y], [g / 20000, h / 20000, 1]];
  });
}

/** The farthest that the rectified points are from the thesis's conditions: level rows, plumb columns, even steps. */
function worstMisfit(points, { homographies }, columns) {
  const moved = points.map((seen) => ({
    ...seen,
    at: project(homographies[seen.row * columns + seen.column], seen.x, seen.y),
  }));
  const find = (point, row, column) =>
    moved.find((seen) => seen.point === point && seen.row === row && seen.column === column).at;
  return Math.max(...moved.flatMap(({ point, row, column, at: [x, y] }) => [
    Math.abs(y - find(point, row, 0)[1]),
    Math.abs(x - find(point, 0, column)[0]),
  ]));
}

testEngine("planted homographies are undone on any grid, whichever way the rows run", async () => {
  for (const [rows, columns, rowStep] of [[3, 3, 1], [3, 4, -0.6], [1, 4, 1], [2, 1, 1]]) {
    const array = arrayOf(rows, columns), homographies = randomHomographies(rows * columns, new Random(columns));
    const points = plantedPoints(array, SIDE, { homographies, rowStep }),
      found = await findRectification(array, points);
    const what = `${rows}x${columns}: ${JSON.stringify(found.residuals)}`;
    assert.ok(found.residuals.before > 2 && found.residuals.after < 0.01 && found.converged, what);
    assert.ok(worstMisfit(points, found, columns) < 0.05, what);
    if (rows === 3) assertClose(found.baselines.rows, [-rowStep, 0, rowStep], 0.05);
    for (const homography of found.homographies) {
      assertClose([project(homography, 300, 200)[0] - project(homography, 100, 200)[0]], [200], 20);
    }
  }
});

testEngine("noise, gaps and wrong matches are survived, and a straight middle camera is kept", async () => {
  const array = arrayOf(3, 3), random = new Random(7), homographies = randomHomographies(9, random);
  homographies[4] = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
  const exact = plantedPoints(array, SIDE, { homographies, count: 60 });
  const measured = exact.filter(() => random.uniform() > 0.2).map((seen, index) => ({
    ...seen,
    x: seen.x + 0.2 * random.normal() + (index % 29 === 0 ? 40 : 0),
    y: seen.y + 0.2 * random.normal(),
  }));
  const found = await findRectification(array, measured);
  assert.ok(worstMisfit(exact, found, 3) < 0.6, String(worstMisfit(exact, found, 3)));
  assertClose(found.homographies[4].flat(), homographies[4].flat(), 1e-3);
});

Deno.test("a view that was taken through a homography is warped back", () => {
  const truth = plantedView(64, 3, [0, 0]), homography = [[1.02, 0.04, -2], [-0.03, 0.99, 1.5], [2e-4, -1e-4, 1]];
  const taken = warp(truth, 64, 64, (x, y) => project(homography, x, y)),
    inner = { left: 8, top: 8, width: 48, height: 48 };
  assert.ok(psnr(crop(rectifyView(taken, homography), inner).data, crop(truth, inner).data) > 38);
});

testEngine("points that cannot settle a homography are refused", async () => {
  const array = arrayOf(1, 4), points = plantedPoints(array, SIDE, { count: 8 });
  const refused = (given, pattern) => assertRefused(findRectification(array, given), "content", pattern);
  await refused(points.slice(5), /view 0,0 shares 3 points/);
  await refused([...points, points[9]], /point 1 is listed twice for view 0,1/);
  await refused([{ ...points[0], column: 4 }], /view 0,4/);
  await refused([{ ...points[0], x: 1e9 }], /far outside/);
  await refused(points.map((seen) => ({ ...seen, y: seen.x })), /one line/);
  await refused(points.map((seen) => ({ ...seen, point: seen.point + (seen.column < 2 ? 100 : 0) })), /no chain/);
});

Deno.test("rectification runs without Map.groupBy, which Node 20 lacks", async () => {
  const { groupBy } = Map, corners = [[5, 5], [40, 8], [9, 42], [44, 39], [25, 20]];
  const points = [0, 1].flatMap((column) =>
    corners.map(([x, y], point) => ({ point, row: 0, column, x: x + column * (1 + point % 2), y }))
  );
  Map.groupBy = undefined;
  try {
    const { residuals } = await findRectification({ rows: 1, columns: 2, width: 48, height: 48 }, points);
    assert.ok(residuals.after < 0.01, `${residuals.after}`);
  } finally {
    Map.groupBy = groupBy;
  }
});
