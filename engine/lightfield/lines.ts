/** Epipolar-plane images: one line of pixels from every view in a row or a column of cameras. */
import { blankImage, type Image } from "../arrays.ts";
import type { LightField, ViewPlace } from "./field.ts";

/** Along the rows of cameras and of pixels, or along their columns. */
export type Axis = "horizontal" | "vertical";

/** Across more views, a point leaves an EPI patch before the patch ends. */
const MOST_VIEWS = 9;

/** The views that are modelled together with one, by their indices, and where that one is among them. */
export function spanOf(
  { rows, columns }: LightField,
  place: ViewPlace,
  axis: Axis,
): { indices: number[]; own: number } {
  const [along, count, step] = axis === "horizontal" ? [place.column, columns, 1] : [place.row, rows, columns];
  const length = Math.min(count, MOST_VIEWS), own = along - Math.min(along - along % length, count - length);
  const index = place.row * columns + place.column;
  return { indices: Array.from({ length }, (_, position) => index + (position - own) * step), own };
}

/** One image with the channels of all the views, whose every row is an EPI. Vertical lines are turned into rows. */
export function stackLines(views: Image[], axis: Axis): Image {
  const { width, height, channels } = views[0], depth = views.length * channels;
  const stack = axis === "horizontal" ? blankImage(width, height, depth) : blankImage(height, width, depth);
  const [across, down] = axis === "horizontal" ? [depth, width * depth] : [height * depth, depth], into = stack.data;
  for (let y = 0; y < height; y++) {
    views.forEach(({ data }, view) => {
      for (let x = 0, from = y * width * channels, to = y * down + view * channels; x < width; x++, to += across) {
        for (let channel = 0; channel < channels; channel++) into[to + channel] = data[from++];
      }
    });
  }
  return stack;
}

/** Takes one view out of such a stack again. */
export function unstackView(stack: Image, view: number, channels: number, axis: Axis): Image {
  const [width, height] = axis === "horizontal" ? [stack.width, stack.height] : [stack.height, stack.width];
  const depth = stack.channels, image = blankImage(width, height, channels), { data } = image;
  const [across, down] = axis === "horizontal" ? [depth, width * depth] : [height * depth, depth];
  for (let y = 0, to = 0; y < height; y++) {
    for (let x = 0, from = y * down + view * channels; x < width; x++, from += across) {
      for (let channel = 0; channel < channels; channel++) data[to++] = stack.data[from + channel];
    }
  }
  return image;
}
