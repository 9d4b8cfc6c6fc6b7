/** A result's arrays, each with what it means, its largest values and a choice of views. */
import type { ArrayMeaning } from "../methods/array-meanings.ts";
import type { Shown } from "./archives.ts";
import { type Child, element, fill, hint, prose, row, saveButton, slider } from "./dom.ts";
import { componentPicture, framesView, isPictures } from "./frames.ts";
import { type Axis, cellName, curves, freeCharts, type Grid, heatMap, MOST_CURVES } from "./plots.ts";
import { barsView, csvOf, type Table, tableView } from "./tables.ts";

const MOST_ARRAYS = 20;
const MOST_PARTS = 12;
const MOST_LARGEST = 6;
/** These answer the question that was asked, and so come first. */
const LEADING = ["outlier_scores", "h", "vt", "centers", "sparse"];
/** `labels` counts clusters so, and a lag is a distance. */
const COUNTED_FROM_ZERO = ["cluster", "lag"];
const PARTS = ["component", "atom", "motif", "cluster", "taste"];

export interface ArraysContext {
  meanings: Record<string, ArrayMeaning>;
  /** For the names of downloads. */
  stem: string;
  isFromPictures: boolean;
  /** The height and width of the pictures, where the input was a stack. */
  frame?: number[];
}

export function arraysView(arrays: Shown[], { meanings, stem, isFromPictures, frame }: ArraysContext): Child[] {
  const place = ({ name }: Shown): number => LEADING.includes(name) ? LEADING.indexOf(name) : LEADING.length;
  const pictures = arrays.filter((array) => isPictures(array, isFromPictures));
  const others = arrays.filter((array) => !pictures.includes(array)).sort((one, other) => place(one) - place(other));
  const titlesOf = (array: Shown): string[] | undefined =>
    pictures.includes(array)
      ? undefined
      : meanings[array.name]?.axes.map((title) => frame && title === "row" ? "picture" : title);
  const about = (array: Shown): Child[] => {
    const { name, shape } = array;
    const axes = axesOf(array, titlesOf(array));
    const save = saveButton("CSV", `${stem}-${name}.csv`, () => csvOf(tableOfArray(array, axes)));
    save.ariaLabel = `Download ${name} as CSV`;
    const title = element("h3", {}, `${name} `, element("span", { className: "hint" }, shape.join(" × ")));
    return [row(title, save), element("p", {}, ...prose(meanings[name]?.meaning))];
  };
  const figure = (array: Shown): HTMLElement =>
    element("figure", {}, ...about(array), ...plotsOf(array, axesOf(array, titlesOf(array)), frame));
  return [pictures.length > 0 && framesView(pictures, about), ...others.slice(0, MOST_ARRAYS).map(figure)];
}

function axesOf({ shape, rowNames, columnNames }: Shown, given?: string[]): Axis[] {
  const plain = [...shape.slice(2).map(() => "slice"), "row", "column"];
  const titles = given?.length === shape.length ? given : plain;
  return shape.map((length, axis) => {
    const names = axis === 0 ? rowNames : axis === shape.length - 1 ? columnNames : undefined;
    const title = titles[axis];
    const first = COUNTED_FROM_ZERO.includes(title) ? 0 : 1;
    return { title, length, nameAt: (index) => names?.[index] ?? `${title} ${first + index}` };
  });
}

/** The last axis gives the columns, and each of the others a column of names. */
function tableOfArray({ name, data }: Pick<Shown, "name" | "data">, axes: Axis[]): Table {
  const last = axes.length > 1 ? axes.at(-1)! : { length: 1, nameAt: () => name };
  const leading = axes.length > 1 ? axes.slice(0, -1) : axes;
  // A float32 has at most nine digits, and mostly seven tell it from its neighbours.
  const exact = (value: number): number =>
    [7, 9].map((digits) => Number(value.toPrecision(digits))).find((short) => Math.fround(short) === value) ?? value;
  return {
    header: [
      ...leading.map(({ title }) => title),
      ...Array.from({ length: last.length }, (_, column) => last.nameAt(column)),
    ],
    length: data.length / last.length,
    row(index) {
      const values = data.subarray(index * last.length, (index + 1) * last.length);
      const names = leading.toReversed().map(({ length, nameAt }) => {
        const place = index % length;
        index = (index - place) / length;
        return nameAt(place);
      });
      return [...names.reverse(), ...data instanceof Float32Array ? Array.from(values, exact) : values];
    },
  };
}

/** Where the columns are the pixels of a stack, each component is a picture. */
function picturesOf({ name, data }: Shown, axes: Axis[], frame: number[]): HTMLElement | undefined {
  const { length, title } = axes.at(-1)!;
  const parts = axes.length > 1 ? axes[0] : { length: 1, nameAt: () => name };
  const channels = length / (frame[0] * frame[1]);
  if (axes.length > 2 || title !== "column" || channels !== 1 && channels !== 3) return undefined;
  const figures = Array.from(
    { length: Math.min(parts.length, MOST_PARTS) },
    (_, part) => componentPicture(parts.nameAt(part), data.subarray(part * length, (part + 1) * length), frame),
  );
  const gallery = element("div", { className: "frames" }, ...figures);
  return element("div", {}, parts.length > MOST_PARTS && hint(`The first ${MOST_PARTS}:`), gallery);
}

function plotsOf(array: Shown, axes: Axis[], pictureSize?: number[]): Child[] {
  const { name, data } = array;
  if (data.length === 0) return [];
  const pictures = pictureSize && picturesOf(array, axes, pictureSize);
  if (pictures) return [pictures];
  if (axes.length <= 2) {
    const [rows, columns = { title: "", length: 1, nameAt: () => name }] = axes;
    const grid = { name, rows, columns, data };
    return [largestView(grid), gridView(grid, tableOfArray(array, axes))];
  }
  const [rows, columns] = axes.slice(-2);
  const size = rows.length * columns.length;
  const frame = element("div");
  const show = (index: number): string => {
    freeCharts(frame);
    fill(frame, heatMap({ name, rows, columns, data: data.subarray(index * size, (index + 1) * size) }));
    return axes[0].nameAt(index);
  };
  return [slider(`Slice of ${name}`, { min: 0, max: data.length / size - 1, value: 0 }, show), frame];
}

/** Indices of the values furthest from zero, largest first. */
function largestOf(values: Shown["data"]): number[] {
  const best: number[] = [];
  values.forEach((value, index) => {
    if (Math.abs(value) <= Math.abs(values[best[MOST_LARGEST - 1]] ?? 0)) return;
    best[Math.min(best.length, MOST_LARGEST - 1)] = index;
    best.sort((one, other) => Math.abs(values[other]) - Math.abs(values[one]));
  });
  return best;
}

function largestView(grid: Grid): Child {
  const { name, rows, columns, data } = grid;
  if (!LEADING.includes(name)) return undefined;
  const bars = (title: string, values: Shown["data"], nameAt: Axis["nameAt"]): HTMLElement => {
    const best = largestOf(values);
    return barsView([title], best.map((index) => [nameAt(index), values[index]]), Math.abs(values[best[0]]));
  };
  if (!PARTS.includes(rows.title)) return bars("The largest", data, (index) => cellName(grid, index));
  const parts = Array.from({ length: Math.min(rows.length, MOST_PARTS) }, (_, part) => {
    const values = data.subarray(part * columns.length, (part + 1) * columns.length);
    return bars(rows.nameAt(part), values, columns.nameAt);
  });
  const which = rows.length > MOST_PARTS ? `the first ${MOST_PARTS}` : "each";
  return element("div", {}, hint(`The largest columns of ${which}:`), element("div", { className: "cards" }, ...parts));
}

function gridView(grid: Grid, table: Table): HTMLElement {
  const { name, rows, columns, data } = grid;
  const isVector = columns.title === "";
  const each = !isVector && PARTS.includes(rows.title) ? "rows" : "columns";
  const hasCurves = isVector || PARTS.includes(grid[each].title) && grid[each].length <= MOST_CURVES;
  const views: Record<string, () => HTMLElement> = {
    ...hasCurves && { "Plot": () => curves(grid, each) },
    ...!isVector && { "Heat map": () => heatMap(grid) },
    "Table": () => tableView(table),
  };
  const picker = element(
    "select",
    { ariaLabel: `View of ${name}` },
    ...Object.keys(views).map((view) => new Option(view)),
  );
  // Rows are mostly in no order, and curves across them only a thicket.
  if (!isVector && ["row", "user"].includes(rows.title)) picker.value = "Heat map";
  if (isVector && data instanceof Int32Array) picker.value = "Table";
  const frame = element("div", {}, views[picker.value]());
  picker.onchange = () => {
    freeCharts(frame);
    fill(frame, views[picker.value]());
  };
  return element("div", {}, picker, frame);
}
