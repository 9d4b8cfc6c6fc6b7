/** An array as a heat map, as curves, or as frames to step through. */
import type { Shown } from "./archives.ts";
import { type Child, element, fill, hint, shortNumber, slider } from "./dom.ts";

type Range = [low: number, high: number];
type Colour = number[];

const MOST_CURVES = 8;
const MOST_POINTS = 1000;
const LONGEST_SIDE = 1024;
const CURVE_COLOURS = ["#2f7ed8", "#e0782a", "#2e9e5b", "#cf4444", "#9467bd", "#a0764a", "#d867b4", "#7f8790"];
const SEQUENTIAL = [[20, 16, 70], [42, 120, 142], [110, 200, 100], [253, 231, 37]];
const DIVERGING = [[24, 89, 169], [247, 247, 247], [178, 24, 43]];

export function arrayView(array: Shown): HTMLElement {
  const { name, shape, data } = array;
  const range: Range = [Infinity, -Infinity];
  for (const value of data) [range[0], range[1]] = [Math.min(range[0], value), Math.max(range[1], value)];
  const title = element("h3", {}, `${name} `, element("span", { className: "hint" }, shape.join(" × ")));
  return element("figure", {}, title, ...data.length > 0 ? plotsOf(array, range, false) : []);
}

function plotsOf(array: Shown, range: Range, isFrame: boolean): Child[] {
  const { shape: [length = 1, ...inner], data } = array;
  if (data.length === 1) return [element("p", {}, shortNumber(data[0]))];
  if (inner.length === 0) return curves({ ...array, shape: [length, 1] }, range);
  const isColour = inner.length === 2 && inner[1] === 3;
  if (inner.length === 1 || isColour) {
    const hasCurves = !isColour && Math.min(length, inner[0]) <= MOST_CURVES;
    const keepsShape = isColour || isFrame && !hasCurves;
    return [...heatMap(array, range, isColour, keepsShape), ...hasCurves ? curves(array, range) : []];
  }
  const frame = element("div");
  const size = data.length / length;
  const show = (index: number): string => {
    const slice = {
      ...array,
      shape: inner,
      data: data.subarray(index * size, (index + 1) * size),
      rowNames: undefined,
    };
    fill(frame, ...plotsOf(slice, range, true));
    return `${index + 1} of ${length}`;
  };
  return [frame, slider(`Slice of ${array.name}`, { min: 0, max: length - 1, value: 0 }, show)];
}

function heatMap(array: Shown, [least, most]: Range, isColour: boolean, keepsShape: boolean): Child[] {
  const { name, shape: [rows, columns], data, rowNames, columnNames } = array;
  const reach = Math.max(-least, most);
  const isSigned = least < -0.05 * reach;
  const [low, high] = isSigned ? [-reach, reach] : [Math.min(least, 0), most];
  const stops = isSigned ? DIVERGING : SEQUENTIAL;
  const palette = Array.from({ length: 256 }, (_, level) => blend(stops, level / 255));
  const levelAt = (index: number): number => Math.round(255 * (data[index] - low) / (high - low || 1));

  const shrink = (length: number): number => Math.ceil((keepsShape ? Math.max(rows, columns) : length) / LONGEST_SIDE);
  const [rowStep, columnStep] = [shrink(rows), shrink(columns)];
  const pixels = new ImageData(Math.ceil(columns / columnStep), Math.ceil(rows / rowStep));
  pixels.data.fill(255);
  for (let row = 0, target = 0; row < rows; row += rowStep) {
    for (let column = 0; column < columns; column += columnStep, target += 4) {
      const cell = row * columns + column;
      pixels.data.set(
        isColour ? [0, 1, 2].map((channel) => levelAt(3 * cell + channel)) : palette[levelAt(cell)],
        target,
      );
    }
  }
  const canvas = element("canvas", {
    className: keepsShape ? "heat-map frame" : "heat-map",
    width: pixels.width,
    height: pixels.height,
    role: "img",
    ariaLabel: `Heat map of ${name}`,
  });
  canvas.getContext("2d")!.putImageData(pixels, 0, 0);
  if (isColour) return [canvas];
  if (!keepsShape) {
    canvas.onmousemove = ({ offsetX, offsetY }) => {
      const at = (share: number, length: number): number =>
        Math.max(0, Math.min(length - 1, Math.floor(share * length)));
      const [row, column] = [at(offsetY / canvas.clientHeight, rows), at(offsetX / canvas.clientWidth, columns)];
      const value = shortNumber(data[row * columns + column]);
      canvas.title = `${rowNames?.[row] ?? row}, ${columnNames?.[column] ?? column}: ${value}`;
    };
  }
  const scale = element("span", { className: "scale" });
  scale.style.background = `linear-gradient(to right, ${stops.map((colour) => `rgb(${colour})`)})`;
  return [canvas, element("p", { className: "ends hint" }, shortNumber(low), scale, shortNumber(high))];
}

function blend(stops: Colour[], share: number): Colour {
  const position = share * (stops.length - 1);
  const left = Math.min(Math.floor(position), stops.length - 2);
  return stops[left].map((value, channel) => value + (position - left) * (stops[left + 1][channel] - value));
}

/** A curve for each row or for each column, whichever are fewer. */
function curves({ name, shape: [rows, columns], data, rowNames, columnNames }: Shown, range: Range): Child[] {
  const [count, length, curveStride, pointStride, names] = rows < columns
    ? [rows, columns, columns, 1, columnNames]
    : [columns, rows, 1, columns, rowNames];
  const [low, high] = [Math.min(range[0], 0), Math.max(range[1], 0)];
  const plot = svg("svg", {
    "class": "curves",
    "viewBox": `0 -0.04 ${Math.max(1, length - 1)} 1.08`,
    "preserveAspectRatio": "none",
    "role": "img",
    "aria-label": `Curves of ${name}`,
  });
  const step = Math.ceil(length / MOST_POINTS);
  for (let curve = 0; curve < count; curve++) {
    const points: string[] = [];
    for (let start = 0; start < length; start += step) {
      // The value furthest from zero stands for its stretch, so that no narrow peak is lost.
      let peak = 0;
      for (let point = start; point < Math.min(length, start + step); point++) {
        const value = data[curve * curveStride + point * pointStride];
        if (Math.abs(value) > Math.abs(peak)) peak = value;
      }
      points.push(`${start},${(high - peak) / (high - low || 1)}`);
    }
    plot.append(svg("polyline", { points: points.join(" "), stroke: CURVE_COLOURS[curve] }));
  }
  const across = `${names?.[0] ?? 0} to ${names?.at(-1) ?? length - 1}`;
  return [plot, hint(`Across: ${across}. Up: ${shortNumber(low)} to ${shortNumber(high)}.`)];
}

function svg(tag: string, attributes: Record<string, string>): SVGElement {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag) as SVGElement;
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}
