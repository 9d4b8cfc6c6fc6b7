/** Plain filters that share no code with the engine. Their scores are bars that do not move with the networks. */
import { psnr } from "./numeric.js";

/** Gives `combine(read)` for each value, where `read(across, down)` is a neighbour in its channel. Borders repeat. */
function filtered({ width, height, channels, data }, combine) {
  const inside = (at, size) => Math.min(Math.max(at, 0), size - 1);
  const result = data.map((_, index) => {
    const pixel = Math.floor(index / channels), x = pixel % width, y = Math.floor(pixel / width);
    return combine((across, down) =>
      data[(inside(y + down, height) * width + inside(x + across, width)) * channels + index % channels]
    );
  });
  return { width, height, channels, data: result };
}

const offsetsTo = (radius) => Array.from({ length: 2 * radius + 1 }, (_, at) => at - radius);

function gaussianFiltered(image, deviation) {
  const offsets = offsetsTo(Math.ceil(3 * deviation));
  const weights = offsets.map((offset) => Math.exp(-0.5 * (offset / deviation) ** 2));
  const total = weights.reduce((sum, weight) => sum + weight);
  const average = (valueAt) => offsets.reduce((sum, offset, at) => sum + weights[at] * valueAt(offset), 0) / total;
  const rows = filtered(image, (read) => average((offset) => read(offset, 0)));
  return filtered(rows, (read) => average((offset) => read(0, offset)));
}

/** The median of each 3×3 square. */
export function medianFiltered(image) {
  const square = new Float32Array(9);
  return filtered(image, (read) => {
    for (let at = 0; at < 9; at++) square[at] = read(at % 3 - 1, Math.floor(at / 3) - 1);
    return square.sort()[4];
  });
}

/** The best PSNR among no filter, a median and Gaussians of several widths. It is chosen with the truth in hand. */
export function bestPlainScore(damaged, truth) {
  const blurred = [0.5, 0.7, 1, 1.4, 2, 4].map((deviation) => gaussianFiltered(damaged, deviation));
  return Math.max(...[damaged, medianFiltered(damaged), ...blurred].map(({ data }) => psnr(data, truth.data)));
}
