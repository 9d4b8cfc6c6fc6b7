import { blankImage } from "../../engine/arrays.ts";
import { withNoise } from "./scenes.js";
import { csv, png, zip } from "./uploads.js";

const wall = (x, y, channel) =>
  95 + 10 * channel + 25 * Math.sin(0.9 * x + 0.4 * y) + 25 * Math.sin(0.31 * x - 0.83 * y);
const disc = (x, y, channel) =>
  185 - 25 * channel + 20 * Math.sin(0.5 * x - 0.2 * y) + 20 * Math.cos(0.7 * y + 0.3 * x);

/** A textured disc before a textured wall, as a camera sees it that is moved by `[across, down]` from the middle. */
export function plantedView(side, channels, [across, down], [far, near] = [-0.6, 0.9]) {
  const view = blankImage(side, side, channels);
  view.data = view.data.map((_, index) => {
    const channel = index % channels,
      pixel = Math.floor(index / channels),
      x = pixel % side,
      y = Math.floor(pixel / side);
    const u = x - near * across, v = y - near * down;
    const cover = Math.min(Math.max(0.25 * side - Math.hypot(u - side / 2, v - side / 2), 0), 1);
    return cover * disc(u, v, channel) + (1 - cover) * wall(x - far * across, y - far * down, channel);
  });
  return view;
}

/** `camera` turns a place in the grid, counted from its middle, into a camera's place. */
export function plantedField(rows, columns, side, { channels = 1, disparities, camera = (c, r) => [c, r] } = {}) {
  const views = Array.from({ length: rows * columns }, (_, index) => {
    const place = camera(index % columns - (columns >> 1), Math.floor(index / columns) - (rows >> 1));
    return plantedView(side, channels, place, disparities);
  });
  return { rows, columns, views };
}

export const noisyField = (field, sigma) => ({
  ...field,
  views: field.views.map((view, index) => withNoise(view, sigma, index)),
});

export const zipOfViews = ({ views }) =>
  zip(Object.fromEntries(views.map((view, index) => [`cam${index}.png`, png(view)])));

export function project([[a, b, c], [d, e, f], [g, h, i]], x, y) {
  const depth = g * x + h * y + i;
  return [(a * x + b * y + c) / depth, (d * x + e * y + f) / depth];
}

/** Points at many depths in a rectified grid, and then moved by each view's homography, if any is given. */
export function plantedPoints({ rows, columns }, side, { count = 30, homographies, rowStep = 1 } = {}) {
  return Array.from({ length: count * rows * columns }, (_, index) => {
    const point = index % count,
      view = Math.floor(index / count),
      row = Math.floor(view / columns),
      column = view % columns;
    const [across, down, depth] = [0.618034, 0.414214, 0.732051].map((step) => (point + 1) * step % 1);
    const disparity = (depth - 0.5) * side / 20;
    const ideal = [
      side * (0.1 + 0.8 * across) + disparity * (column - (columns >> 1)),
      side * (0.1 + 0.8 * down) + disparity * rowStep * (row - (rows >> 1)),
    ];
    const [x, y] = homographies ? project(homographies[view], ...ideal) : ideal;
    return { point, row, column, x, y };
  });
}

export const pointsTable = (points) => csv([Object.keys(points[0]), ...points.map(Object.values)]);
