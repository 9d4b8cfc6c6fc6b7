/** Finds the direction and the range of a light field's disparities, from sweeps over reduced views. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { evaluate } from "../../backend/tensors.ts";
import { brightnessOf } from "../../coding/channels.ts";
import { cubic, resize } from "../../coding/resample.ts";
import { grayLevelOf, type LightField, middleOf, scaledBy } from "../field.ts";
import { type Labels, sweepCosts } from "../kernels/sweep.ts";
import { labelsFor, nearestSources, type Parallax, type Source, uploadSources } from "./sources.ts";

/** The reduced views have at most this many pixels. */
const MOST_PIXELS = 160 * 160;
const CELL = 6;
/** How far a point may move between the middle view and the fourth from it, as a share of the longer side. */
const MOST_TRAVEL = 0.25;
/** The share of the cells that may ask for a disparity outside the range. */
const STRAYS = 0.004;
/** What rounding alone may cost, in gray levels squared. */
const LEAST_COST = 0.5;
const STILL: Parallax = { perColumn: [0, 0], perRow: [0, 0], least: 0, most: 0 };

/** The mean cost of each cell at each label. */
interface Costs extends Labels {
  cells: Float32Array[];
}

/** The views are in gray levels of 255, so that one floor for the costs suits them all. */
async function cellCosts(views: Image[], sources: Source[], parallax: Parallax): Promise<Costs> {
  const { width, height } = views[sources[0].index];
  const labels = labelsFor(sources, parallax);
  const cell: [number, number] = [Math.min(CELL, height), Math.min(CELL, width)];
  const costs = await evaluate(() => {
    const uploaded = uploadSources(views, sources, { left: 0, top: 0, width, height }, parallax);
    return tf.add(tf.avgPool(sweepCosts(uploaded, labels, 2 * LEAST_COST), cell, cell, "valid"), LEAST_COST);
  });
  const cells = Array.from(
    { length: costs.length / labels.labels },
    (_, index) => costs.subarray(index * labels.labels, (index + 1) * labels.labels),
  );
  return { ...labels, cells };
}

function lowest(values: Float32Array, first = 0, end = values.length): number {
  let least = Infinity;
  for (let index = first; index < end; index++) least = Math.min(least, values[index]);
  return least;
}

function misfit({ cells }: Costs): number {
  return cells.reduce((sum, costs) => sum + Math.log(lowest(costs)), 0) / cells.length;
}

/** The cells' costs between labels, or nothing past the ends. Near its minimum a cost is a parabola, unlike its log. */
function costsAt({ cells, least, step, labels }: Costs, disparity: number): Float32Array | undefined {
  const place = (disparity - least) / step;
  const before = Math.floor(place) - 1;
  if (before < 0 || before + 3 >= labels) return undefined;
  const [a, b, c, d] = [0, 1, 2, 3].map((tap) => cubic(before + tap - place));
  const between = new Float32Array(cells.length);
  for (let cell = 0; cell < cells.length; cell++) {
    const costs = cells[cell];
    const cost = a * costs[before] + b * costs[before + 1] + c * costs[before + 2] + d * costs[before + 3];
    between[cell] = Math.max(cost, LEAST_COST);
  }
  return between;
}

/** How much farther points move from row to row than from column to column. */
function baselineRatio(alongRow: Costs, alongColumn: Costs): number {
  const { least, most } = widened(neededRange(alongRow), 0, alongRow.step);
  const step = Math.max(alongRow.step / 4, (most - least) / 96);
  const tried = Array.from({ length: Math.ceil((most - least) / step) }, (_, index) => least + index * step)
    .map((disparity) => ({ disparity, first: costsAt(alongRow, disparity) }));
  const jointMisfit = (ratio: number): number => {
    const best = new Float64Array(alongRow.cells.length).fill(Infinity);
    for (const { disparity, first } of tried) {
      const second = costsAt(alongColumn, ratio * disparity);
      if (!first || !second) continue;
      for (let cell = 0; cell < best.length; cell++) best[cell] = Math.min(best[cell], first[cell] * second[cell]);
    }
    return best.reduce((sum, cost) => sum + Math.log(cost), 0) / best.length;
  };
  const magnitudes = Array.from({ length: 97 }, (_, index) => 2 ** ((index - 48) / 24));
  // Square grids are the rule, so another ratio must fit clearly better, and differ by more than one try.
  const fits = [1, -1, ...magnitudes, ...magnitudes.map((ratio) => -ratio)].map((ratio) => ({
    ratio,
    misfit: jointMisfit(ratio) - (Math.abs(ratio) === 1 ? 0.015 : 0),
  }));
  const { ratio } = fits.reduce((best, fit) => fit.misfit < best.misfit ? fit : best);
  return Math.abs(Math.abs(ratio) - 1) < 0.04 ? Math.sign(ratio) : ratio;
}

/** Narrows the range from both ends for as long as hardly a cell would fit clearly worse. */
function neededRange({ cells, least, step, labels }: Costs): Pick<Parallax, "least" | "most"> {
  const bests = cells.map((costs) => lowest(costs));
  const suffices = (first: number, end: number): boolean =>
    cells.filter((costs, cell) => lowest(costs, first, end) > 1.3 * bests[cell]).length <= STRAYS * cells.length;
  const totals = Array.from(
    { length: labels },
    (_, label) => cells.reduce((sum, costs) => sum + Math.log(costs[label]), 0),
  );
  // Among equals, such as in a blank scene, the smallest disparity wins.
  const nearZero = totals.map((total, label) => total + 1e-3 * Math.abs(least + label * step));
  const commonest = nearZero.indexOf(Math.min(...nearZero));
  let first = 0;
  let end = labels;
  while (first < commonest && suffices(first + 1, labels)) first++;
  while (end - 1 > commonest && suffices(0, end - 1)) end--;
  return { least: least + first * step, most: least + (end - 1) * step };
}

function widened(
  { least, most }: Pick<Parallax, "least" | "most">,
  share: number,
  more: number,
): Pick<Parallax, "least" | "most"> {
  const margin = share * (most - least) + more;
  return { least: least - margin, most: most + margin };
}

/** Sweeps the middle row or column of cameras both across and down, since cameras may be mounted on their sides. */
async function sweepLine(
  field: LightField,
  key: "perColumn" | "perRow",
): Promise<{ direction: [number, number]; costs: Costs; reach: number }> {
  const middle = middleOf(field);
  const isRow = key === "perColumn";
  const { width, height } = field.views[middle.row * field.columns + middle.column];
  const grid = isRow ? { rows: 1, columns: field.columns } : { rows: field.rows, columns: 1 };
  const views = field.views.filter((_, index) =>
    isRow ? Math.floor(index / field.columns) === middle.row : index % field.columns === middle.column
  );
  const target = isRow ? { row: 0, column: middle.column } : { row: middle.row, column: 0 };
  const reach = Math.min(views.length >> 1, 4);
  const most = Math.max(MOST_TRAVEL * Math.max(width, height), 2) / reach;
  const sweep = async (
    direction: [number, number],
  ): Promise<{ direction: [number, number]; costs: Costs; reach: number }> => {
    const parallax = { ...STILL, [key]: direction, least: -most, most };
    return { direction, reach, costs: await cellCosts(views, nearestSources(grid, target, parallax, 9), parallax) };
  };
  const usual = await sweep(isRow ? [1, 0] : [0, 1]);
  const turned = await sweep(isRow ? [0, 1] : [1, 0]);
  return misfit(turned.costs) < misfit(usual.costs) - 0.01 ? turned : usual;
}

export async function findParallax(field: LightField): Promise<Parallax> {
  if (field.views.length === 1) return STILL;
  const { width, height } = field.views[0];
  const reduction = Math.max(Math.sqrt(width * height / MOST_PIXELS), 1);
  const gain = 1 / grayLevelOf(field);
  const middle = middleOf(field);
  const views = field.views.slice();
  for (const { index } of nearestSources(field, middle, STILL, 81)) {
    const small = resize(brightnessOf(views[index]), Math.ceil(width / reduction), Math.ceil(height / reduction));
    views[index] = scaledBy(small, gain);
  }
  const small = { ...field, views };
  const row = field.columns > 1 ? await sweepLine(small, "perColumn") : undefined;
  const column = field.rows > 1 ? await sweepLine(small, "perRow") : undefined;
  const ratio = row && column ? baselineRatio(row.costs, column.costs) : 1;
  const { costs, reach } = (row ?? column)!;
  const [x, y] = column?.direction ?? STILL.perRow;
  const rough: Parallax = {
    perColumn: row?.direction ?? STILL.perColumn,
    perRow: [ratio * x + 0, ratio * y + 0],
    ...widened(neededRange(costs), 0.25, 2 / reach),
  };
  // All the views together show faint surfaces that one line of them loses in the noise.
  const sources = nearestSources(field, middle, rough, 81).filter(({ x, y }) =>
    Math.max(Math.abs(x), Math.abs(y)) <= 4 * Math.max(Math.abs(ratio), 1)
  );
  const { least, most } = widened(neededRange(await cellCosts(views, sources, rough)), 0.1, 0.75 / reach);
  return { ...rough, least: least * reduction, most: most * reduction };
}
