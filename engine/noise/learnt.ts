/** Noise that a camera or a codec has smoothed looks much like texture, so a network tells the two apart. */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../arrays.ts";
import { evaluate } from "../backend/tensors.ts";
import { rescale } from "../coding/scale.ts";
import { crop } from "../coding/tiles.ts";
import { Random } from "../linalg/random.ts";
import { splitRows } from "../linalg/rows.ts";
import { meanOf, quantile } from "../linalg/statistics.ts";
import type { GrayScale } from "../coding/gray-scale.ts";
import { definePieceWork, spread } from "../spread.ts";
import { layersOf } from "../nets/unet.ts";
import { BANDS, CELL, cellInput, readCells } from "./readings.ts";
import { shippedUnet } from "../nets/stored.ts";
import { bandCount } from "./bands.ts";

const MOST_CELLS = 128;
const CELLS_PER_PIECE = 64;
/** Cells start at multiples of this, as a JPEG's blocks do, since the network was trained on that alignment. */
const SPACING = 16;
/** Weights are capped at those of this top share of the cells, so that one odd cell cannot decide alone. Training pools nine. */
const MOST_TRUSTED_SHARE = 1 / 9;

/** Gives each square's levels, and then its weight. */
const readSquares = definePieceWork("unet-noise", async (jpegStep: number, squares: Image[]) => {
  const network = await shippedUnet("noise");
  return await evaluate(() => {
    const { levels, weights } = readCells(layersOf(network), squares.map((square) => cellInput(square, jpegStep)));
    return tf.concat([levels, weights], 1);
  });
});

/**
 * The deviation in each band of a gray or RGB image. Of a JPEG, this is the noise that it had before it was saved.
 */
export async function readLevels(image: Image, { black, level }: GrayScale, jpegStep: number): Promise<number[]> {
  const [across, down] = [image.width, image.height].map((side) => Math.floor(Math.max(side - CELL, 0) / SPACING) + 1);
  const squares = Array.from(new Random(0).sample(across * down, MOST_CELLS), (place) => {
    const corner = { left: place % across * SPACING, top: Math.floor(place / across) * SPACING };
    return rescale(crop(image, { ...corner, width: CELL, height: CELL }), 1 / level, -black / level);
  });
  const cells: Float32Array[] = [];
  await spread(readSquares, {
    shared: jpegStep,
    count: Math.ceil(squares.length / CELLS_PER_PIECE),
    piece: (index) => squares.slice(index * CELLS_PER_PIECE, (index + 1) * CELLS_PER_PIECE),
    accept: (data) => cells.push(...splitRows({ rows: data.length / (BANDS + 1), columns: BANDS + 1, data })),
  });
  const most = quantile(Float64Array.from(cells, (cell) => cell[BANDS]).sort(), 1 - MOST_TRUSTED_SHARE);
  const weights = cells.map((cell) => Math.min(cell[BANDS], most));
  const meanIn = (band: number): number => meanOf(cells.map((cell, at) => weights[at] * cell[band])) / meanOf(weights);
  // A gray picture was shown as three equal channels.
  const unit = level * Math.sqrt(image.channels / 3);
  return Array.from({ length: bandCount(image.channels) }, (_, band) => unit * meanIn(band));
}
