/** A matrix as curves, bars or a heat map, drawn by Chart.js. */
// @ts-types="./chart.d.ts"
import Chart from "./chart.js";
import type { ChartConfiguration, Plugin } from "chart.js";
import type { Shown } from "./archives.ts";
import { element, hint, shortNumber } from "./dom.ts";

export interface Axis {
  title: string;
  length: number;
  nameAt(index: number): string;
}

/** A matrix in row order, with its axes. */
export interface Grid {
  name: string;
  rows: Axis;
  columns: Axis;
  data: Shown["data"];
}

/** A grid in few enough bands to be drawn. Each band has the name of the row or column that holds its peak. */
interface Pooled {
  rowNames: string[];
  columnNames: string[];
  /** For each cell, in row order, an index into the grid's data. */
  peaks: Int32Array;
}

export const MOST_CURVES = 10;
const MOST_POINTS = 400;
const MOST_BARS = 16;
/** Few enough that each band is at least a pixel or two, on a phone too. */
const MOST_BANDS = 100;
/** An axis gets at most half of its chart, and so many letters fit there on a phone. */
const LINE_LETTERS = 18;
const MOST_LINES = 4;
const CURVE_COLOURS = [
  "#2f7ed8",
  "#e0782a",
  "#2e9e5b",
  "#cf4444",
  "#9467bd",
  "#a0764a",
  "#d867b4",
  "#7f8790",
  "#b0b020",
  "#17becf",
];
const SEQUENTIAL = [[247, 247, 247], [110, 170, 215], [10, 45, 110]];
const DIVERGING = [[178, 24, 43], [247, 247, 247], [24, 89, 169]];

/** The value furthest from zero stands for its block, so that no outlier is lost. */
function pool({ rows, columns, data }: Grid, mostRows: number, mostColumns: number): Pooled {
  const height = Math.min(rows.length, mostRows);
  const width = Math.min(columns.length, mostColumns);
  const bandOf = Int32Array.from({ length: columns.length }, (_, column) => column * width / columns.length);
  const peaks = new Int32Array(height * width).fill(-1);
  const offer = (best: Int32Array, place: number, index: number): void => {
    if (best[place] < 0 || Math.abs(data[index]) > Math.abs(data[best[place]])) best[place] = index;
  };
  for (let row = 0, index = 0; row < rows.length; row++) {
    const start = Math.floor(row * height / rows.length) * width;
    for (const band of bandOf) offer(peaks, start + band, index++);
  }
  const rowPeaks = new Int32Array(height).fill(-1);
  const columnPeaks = new Int32Array(width).fill(-1);
  peaks.forEach((index, cell) => {
    offer(rowPeaks, Math.floor(cell / width), index);
    offer(columnPeaks, cell % width, index);
  });
  return {
    rowNames: Array.from(rowPeaks, (index) => rows.nameAt(Math.floor(index / columns.length))),
    columnNames: Array.from(columnPeaks, (index) => columns.nameAt(index % columns.length)),
    peaks,
  };
}

export function cellName({ rows, columns }: Grid, index: number): string {
  const row = rows.nameAt(Math.floor(index / columns.length));
  return columns.title ? `${row}, ${columns.nameAt(index % columns.length)}` : row;
}

/** A long name takes several lines, which end between words where they can. */
function linesOf(name: string): string[] {
  const line = new RegExp(`.{1,${LINE_LETTERS}}$|.{1,${LINE_LETTERS - 1}}[\\s_/-]|.{1,${LINE_LETTERS}}`, "gsu");
  const lines = name.match(line) ?? [""];
  return lines.length > MOST_LINES ? [...lines.slice(0, MOST_LINES - 1), `…${lines.at(-1)}`] : lines;
}

function namedScale({ title }: Axis, labels: string[]): object {
  const lines = labels.map(linesOf);
  return {
    type: "category",
    labels,
    offset: true,
    grid: { display: false },
    title: { display: true, text: title },
    ticks: {
      autoSkip: lines.flat().length > MOST_BARS,
      autoSkipPadding: 6,
      maxRotation: 90,
      callback: (index: number) => lines[index],
    },
  };
}

// A canvas does not follow the style sheet, so its text asks for the page's colour each time that it is drawn.
Object.assign(Chart.defaults, { color: () => getComputedStyle(document.body).color, borderColor: "#8884" });
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const chart of Object.values(Chart.instances)) chart.update();
});

function chartView(label: string, configuration: ChartConfiguration): HTMLElement {
  const canvas = element("canvas", { role: "img", ariaLabel: label });
  const frame = element("div", { className: "chart" }, canvas);
  new Chart(canvas, {
    ...configuration,
    options: { ...configuration.options, animation: false, maintainAspectRatio: false },
  });
  return frame;
}

/** Chart.js holds on to a chart until it is told to let go. */
export function freeCharts(within: Element): void {
  for (const canvas of within.querySelectorAll("canvas")) Chart.getChart(canvas)?.destroy();
}

/** A curve for each column, or for each row. Over few points they are bars. */
export function curves(grid: Grid, each: "rows" | "columns"): HTMLElement {
  const isByRow = each === "rows";
  const { rowNames, columnNames, peaks } = pool(grid, MOST_POINTS, MOST_POINTS);
  const [series, points] = isByRow ? [rowNames, columnNames] : [columnNames, rowNames];
  const indexAt = (curve: number, point: number): number =>
    peaks[isByRow ? curve * points.length + point : point * series.length + curve];
  const datasets = series.map((label, curve) => ({
    label,
    data: points.map((_, point) => grid.data[indexAt(curve, point)]),
    borderColor: CURVE_COLOURS[curve],
    backgroundColor: CURVE_COLOURS[curve],
    borderWidth: 1.5,
    pointRadius: 0,
  }));
  const label = ({ datasetIndex, dataIndex }: { datasetIndex: number; dataIndex: number }): string => {
    const index = indexAt(datasetIndex, dataIndex);
    return `${cellName(grid, index)}: ${shortNumber(grid.data[index])}`;
  };
  return chartView(`Plot of ${grid.name}`, {
    type: points.length <= MOST_BARS ? "bar" : "line",
    data: { datasets },
    options: {
      interaction: { mode: "index", intersect: false },
      scales: {
        x: namedScale(isByRow ? grid.columns : grid.rows, points),
        y: { title: { display: true, text: grid.name } },
      },
      plugins: {
        legend: { display: grid.columns.title !== "", labels: { boxWidth: 12 } },
        tooltip: { callbacks: { title: () => "", label } },
      },
    },
  });
}

export function heatMap(grid: Grid): HTMLElement {
  const { name, rows, columns, data } = grid;
  const { rowNames, columnNames, peaks } = pool(grid, MOST_BANDS, MOST_BANDS);
  const values = Array.from(peaks, (index) => data[index]);
  const high = Math.max(...values.map(Math.abs));
  const [low, stops] = values.some((value) => value < 0) ? [-high, DIVERGING] : [0, SEQUENTIAL];
  const pixels = new ImageData(columnNames.length, rowNames.length);
  values.forEach((value, cell) => pixels.data.set([...blend(stops, (value - low) / (high - low || 1)), 255], 4 * cell));
  const cells = element("canvas", { width: pixels.width, height: pixels.height });
  cells.getContext("2d")!.putImageData(pixels, 0, 0);

  const isPooled = peaks.length < data.length;
  const readout = hint(`${isPooled ? "Each block shows its largest value. " : ""}Point at a cell to read it.`);
  const painter: Plugin = {
    id: "cells",
    afterDraw({ ctx, chartArea: { left, top, width, height } }) {
      ctx.imageSmoothingEnabled = false;
      ctx.drawImage(cells, left, top, width, height);
    },
    afterEvent({ scales: { x, y } }, { event, inChartArea }) {
      const index = peaks[y.getValueForPixel(event.y!)! * pixels.width + x.getValueForPixel(event.x!)!];
      if (!inChartArea || index === undefined) return;
      readout.textContent = `${cellName(grid, index)}: ${shortNumber(data[index])}`;
    },
  };
  const chart = chartView(`Heat map of ${name}`, {
    type: "line",
    data: { datasets: [] },
    options: { scales: { x: namedScale(columns, columnNames), y: namedScale(rows, rowNames) } },
    plugins: [painter],
  });
  const scale = element("span", { className: "scale" });
  scale.style.background = `linear-gradient(to right, ${stops.map((colour) => `rgb(${colour})`)})`;
  const key = element("p", { className: "ends hint" }, shortNumber(low), scale, shortNumber(high));
  return element("div", {}, chart, key, readout);
}

function blend(stops: number[][], share: number): number[] {
  const position = share * (stops.length - 1);
  const left = Math.min(Math.floor(position), stops.length - 2);
  return stops[left].map((value, channel) => value + (position - left) * (stops[left + 1][channel] - value));
}
