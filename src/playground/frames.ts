/** The arrays that are pictures, side by side, with one slider for all their frames. */
import type { Shown } from "./archives.ts";
import { type Child, element, slider } from "./dom.ts";

const TITLES: Record<string, string> = {
  low_rank: "Background",
  sparse: "Foreground",
  mask: "Mask",
  filled: "Filled",
  clean: "Clean face",
  cartoon: "Cartoon",
  texture: "Texture",
};
const MOST_CHANNELS = 4;

interface Pane {
  title: string;
  /** Of the whole array. */
  shape: number[];
  /** From 0 to 255. */
  levelAt(index: number): number;
}

export function isPictures({ name, shape }: Shown, isFromPictures: boolean): boolean {
  return Object.hasOwn(TITLES, name) && (shape.length > 2 || shape.length === 2 && isFromPictures);
}

function extentOf(shape: number[]): { frames: number; height: number; width: number; channels: number } {
  const hasChannels = shape.length === 4 || shape.length === 3 && shape[2] <= MOST_CHANNELS;
  const [width, height, frames = 1] = (hasChannels ? shape.slice(0, -1) : shape).toReversed();
  return { frames, height, width, channels: hasChannels ? shape.at(-1)! : 1 };
}

/** Pictures are on a scale of 0 to 255. Dark ones, such as 12-bit counts, and those in other units are stretched. */
function gainOf({ data }: Shown): number {
  let most = 0;
  for (let index = 0; index < data.length; index++) most = Math.max(most, Math.abs(data[index]));
  return most > 128 && most < 400 ? 1 : 255 / (most || 1);
}

function panesOf(arrays: Shown[]): Pane[] {
  const [background, foreground] = ["low_rank", "sparse"].map((wanted) => arrays.find(({ name }) => name === wanted));
  const gain = gainOf(background ?? arrays[0]);
  const panes = arrays.map(({ name, shape, data }): Pane => {
    const { channels } = extentOf(shape);
    const sizeOfPixel = (index: number): number => {
      let most = 0;
      for (let channel = 0; channel < channels; channel++) {
        most = Math.max(most, Math.abs(data[index - index % channels + channel]));
      }
      return most;
    };
    const levels: Record<string, Pane["levelAt"]> = {
      mask: (index) => 255 * data[index],
      sparse: (index) => gain * sizeOfPixel(index),
      texture: (index) => 128 + gain * data[index],
    };
    return { title: TITLES[name], shape, levelAt: levels[name] ?? ((index) => gain * data[index]) };
  });
  if (!background || !foreground) return panes;
  const levelAt = (index: number): number => gain * (background.data[index] + foreground.data[index]);
  return [{ title: "Frame", shape: background.shape, levelAt }, ...panes];
}

function draw({ shape, levelAt }: Omit<Pane, "title">, canvas: HTMLCanvasElement, frame: number): void {
  const { height, width, channels } = extentOf(shape);
  const pixels = new ImageData(width, height);
  pixels.data.fill(255);
  for (let pixel = 0; pixel < width * height; pixel++) {
    const first = (frame * width * height + pixel) * channels;
    for (let colour = 0; colour < 3; colour++) {
      pixels.data[4 * pixel + colour] = levelAt(channels < 3 ? first : first + colour);
    }
  }
  Object.assign(canvas, { width, height }).getContext("2d")!.putImageData(pixels, 0, 0);
}

/** A component of a stack, with a value for each pixel. Zero is black, or gray where there are negative values. */
export function componentPicture(title: string, values: Shown["data"], [height, width]: number[]): HTMLElement {
  let most = 0;
  for (const value of values) most = Math.max(most, Math.abs(value));
  const zero = values.some((value) => value < 0) ? 128 : 0;
  const levelAt = (index: number): number => zero + (255 - zero) * values[index] / (most || 1);
  const canvas = element("canvas", { role: "img", ariaLabel: title });
  draw({ shape: [1, height, width, values.length / (height * width)], levelAt }, canvas, 0);
  return element("figure", {}, element("figcaption", {}, title), canvas);
}

/** `about` gives what is said of each array, under the pictures. */
export function framesView(arrays: Shown[], about: (array: Shown) => Child[]): HTMLElement {
  const panes = panesOf(arrays);
  const canvases = panes.map(({ title }) => element("canvas", { role: "img", ariaLabel: title }));
  const { frames } = extentOf(arrays[0].shape);
  const steps = slider("Frame", { min: 0, max: frames - 1, value: 0 }, (frame) => {
    panes.forEach((pane, index) => draw(pane, canvases[index], frame));
    return `${frame + 1} of ${frames}`;
  });
  const figures = panes.map(({ title }, index) =>
    element("figure", {}, element("figcaption", {}, title), canvases[index])
  );
  const gallery = element("div", { className: "frames" }, ...figures);
  return element("div", {}, frames > 1 && steps, gallery, ...arrays.flatMap(about));
}
