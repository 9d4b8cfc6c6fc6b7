/**
 * Non-local means whose weights compare patch cubes, not patches: two pixels are alike if their surroundings agree in
 * every view of the row and the column of cameras. Li, "Image patch modeling in a light field", 2014, section 2.5.
 */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../arrays.ts";
import { batchRows } from "../backend/limits.ts";
import { evaluate } from "../backend/tensors.ts";
import { crop, mapTiles } from "../coding/tiles.ts";
import { unfold } from "../ops/patches.ts";
import { partOf } from "../progress.ts";
import { unclipped } from "../noise/clipping.ts";
import { definePieceWork } from "../spread.ts";
import { type DenoisedViews, denoiseViews, type FieldDenoising, type LightField, viewAt } from "./field.ts";
import { shiftDistances } from "./kernels/epi.ts";
import { spanOf, stackLines, unstackView } from "./lines.ts";

const PATCH = 3;
const REACH = 7;
const RIM = REACH + (PATCH - 1) / 2;
/** For the cross of a 9×9 grid in colour. */
const BANDWIDTH = { deviations: 0.5, channels: 17 * 3 };
/** The pixels that each one is compared with. */
const SHIFTS = (2 * REACH + 1) ** 2;
const VALUES_PER_TILE = 96 * 96 * SHIFTS;

/** The tile holds the channels of every view of the cross, with the target's first. */
const averageTile = definePieceWork(
  "lightfield.cube-means",
  async ({ sigma, channels }: { sigma: number; channels: number }, tile: Image): Promise<Image> => {
    const { width, height } = tile;
    const grown = (image: Image, rim: number): Image =>
      crop(image, { left: -rim, top: -rim, width: width + 2 * rim, height: height + 2 * rim });
    const stack = grown(tile, RIM);
    const target = grown(unstackView(tile, 0, channels, "horizontal"), REACH);
    // The fewer values a cube has, the more its distances scatter by chance.
    const bandwidth = BANDWIDTH.deviations * sigma * (BANDWIDTH.channels / tile.channels) ** 0.25;
    const data = await evaluate(() => {
      const squares = shiftDistances(tf.tensor3d(stack.data, [stack.height, stack.width, stack.channels]), REACH);
      const excess = tf.relu(tf.sub(tf.avgPool(squares, PATCH, 1, "valid"), 2 * sigma * sigma));
      const weights = tf.reshape(tf.exp(tf.mul(excess, -1 / bandwidth ** 2)), [width * height, -1]);
      const planes = tf.split(tf.tensor4d(target.data, [1, target.height, target.width, channels]), channels, 3);
      const sums = planes.map((plane) =>
        tf.tidy(() => tf.sum(tf.mul(weights, unfold(plane as tf.Tensor4D, { size: 2 * REACH + 1, stride: 1 })), 1))
      );
      return tf.div(tf.stack(sums, 1), tf.sum(weights, 1, true));
    });
    return { width, height, channels, data };
  },
);

export function denoiseCubeMeans(noisy: LightField, options: FieldDenoising = {}): Promise<DenoisedViews> {
  return denoiseViews(noisy, options, async (field, targets, sigma) => {
    const restored: Image[] = [];
    for (const [index, target] of targets.entries()) {
      const own = viewAt(field, target);
      const row = spanOf(field, target, "horizontal");
      const column = spanOf(field, target, "vertical");
      const cross = new Set([row.indices[row.own], ...row.indices, ...column.indices]);
      const stack = stackLines([...cross].map((view) => field.views[view]), "horizontal");
      const progress = partOf(options.progress, index, targets.length);
      const tiling = { margin: RIM, area: batchRows(Math.max(SHIFTS, stack.channels), VALUES_PER_TILE), progress };
      restored.push(
        unclipped(await mapTiles(stack, averageTile, { sigma, channels: own.channels }, tiling), own, sigma),
      );
    }
    return restored;
  });
}
