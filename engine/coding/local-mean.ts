/** Smooth local averages at a cost that does not depend on their width. */
import { blankImage, type Image } from "../arrays.ts";

/** The mean of each square of `cell` pixels. Squares at the far edges may be smaller. */
export function cellMeans({ width, height, channels, data }: Image, cell: number): Image {
  const cells = blankImage(Math.ceil(width / cell), Math.ceil(height / cell), channels), line = width * channels;
  const columnSums = new Float64Array(line);
  for (let row = 0; row < cells.height; row++) {
    const top = row * cell, bottom = Math.min(top + cell, height);
    columnSums.fill(0);
    for (let y = top; y < bottom; y++) {
      for (let index = 0, from = y * line; index < line; index++) columnSums[index] += data[from + index];
    }
    for (let column = 0; column < cells.width; column++) {
      const left = column * cell, right = Math.min(left + cell, width);
      for (let channel = 0; channel < channels; channel++) {
        let sum = 0;
        for (let x = left; x < right; x++) sum += columnSums[x * channels + channel];
        cells.data[(row * cells.width + column) * channels + channel] = sum / ((right - left) * (bottom - top));
      }
    }
  }
  return cells;
}

/** The mean over each value's 3×3 neighbours that exist. */
export function smoothed({ width, height, channels, data }: Image): Image {
  const result = blankImage(width, height, channels);
  for (let y = 0, to = 0; y < height; y++) {
    const top = Math.max(y - 1, 0), bottom = Math.min(y + 2, height);
    for (let x = 0; x < width; x++) {
      const left = Math.max(x - 1, 0), right = Math.min(x + 2, width);
      for (let channel = 0; channel < channels; channel++) {
        let sum = 0;
        for (let row = top; row < bottom; row++) {
          for (let column = left; column < right; column++) sum += data[(row * width + column) * channels + channel];
        }
        result.data[to++] = sum / ((bottom - top) * (right - left));
      }
    }
  }
  return result;
}

/** Interpolates linearly between the centres of the cells. */
export function expandCells(cells: Image, cell: number, width: number, height: number): Image {
  const { channels } = cells, line = width * channels;
  const neighbours = (place: number, count: number): [number, number, number] => {
    const position = Math.min(Math.max((place + 0.5) / cell - 0.5, 0), count - 1), before = Math.floor(position);
    return [before, Math.min(before + 1, count - 1), position - before];
  };
  const wide = new Float32Array(cells.height * line);
  for (let x = 0; x < width; x++) {
    const [left, right, share] = neighbours(x, cells.width);
    for (let row = 0; row < cells.height; row++) {
      for (let channel = 0; channel < channels; channel++) {
        const first = cells.data[(row * cells.width + left) * channels + channel];
        const second = cells.data[(row * cells.width + right) * channels + channel];
        wide[row * line + x * channels + channel] = first + share * (second - first);
      }
    }
  }
  const result = blankImage(width, height, channels), { data } = result;
  for (let y = 0; y < height; y++) {
    const [above, below, share] = neighbours(y, cells.height),
      to = y * line,
      first = above * line,
      second = below * line;
    for (let index = 0; index < line; index++) {
      data[to + index] = wide[first + index] + share * (wide[second + index] - wide[first + index]);
    }
  }
  return result;
}

/** An average over about three cells each way. */
export function localMean(image: Image, cell: number): Image {
  return expandCells(smoothed(cellMeans(image, cell)), cell, image.width, image.height);
}
