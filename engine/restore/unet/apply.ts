/** The networks on an image of any size and in any units. */
import { blankImage, type Image } from "../../arrays.ts";
import { GPU_BATCH_VALUES, isGpu } from "../../backend/limits.ts";
import { evaluate } from "../../backend/tensors.ts";
import { brightnessOf, channelOf, setChannel, withChannels } from "../../coding/channels.ts";
import { cellMeans } from "../../coding/local-mean.ts";
import { resize } from "../../coding/resample.ts";
import { unitOf } from "../../coding/scale.ts";
import { crop, mapTiles, pasteTile, planTiles, widen } from "../../coding/tiles.ts";
import { partOf, type Progress } from "../../progress.ts";
import { definePieceWork, spread } from "../../spread.ts";
import { limitChange } from "../limit-change.ts";
import { gainMap, type NoiseModel, whiteNoise } from "../../noise/model.ts";
import { addBlocks, batchOf, BLOCK, centredBlocks, hintedBlocks, MEAN_CELL } from "../../nets/blocks.ts";
import { despiteGlare, type Usual, usualValues } from "../../nets/glare.ts";
import { layersOf, type Network, NETWORKS, runUnet, SIDE_MULTIPLE, type UnetWeights } from "../../nets/unet.ts";
import { shippedUnet } from "../../nets/stored.ts";

/** In the network's positions. What lies further off changes a pixel by less than a gray level. */
const MARGIN = 16;
const GUARD_CELL = 4;

export interface Denoising {
  noise: NoiseModel;
  jpegStep?: number;
  /** Left out, each process loads the shipped ones. */
  weights?: UnetWeights;
}

async function run(weights: UnetWeights, input: Image, last?: string): Promise<Image> {
  const data = await evaluate(() => runUnet(layersOf(weights), batchOf([input]), last));
  return { ...input, channels: data.length / (input.width * input.height), data };
}

/** Mirrored outward to the right and below. */
function padded(image: Image, multiple: number): Image {
  const [width, height] = [image.width, image.height].map((side) => Math.ceil(side / multiple) * multiple);
  return width === image.width && height === image.height ? image : crop(image, { left: 0, top: 0, width, height });
}

/**
 * Margins cost more as tiles shrink, so a tile is as large as memory allows, and a large image leaves less of that. On
 * the CPU all but small images have at least two tiles, for two cores. A GPU takes as many positions as a buffer holds.
 */
function positionsPerTile(positions: number, network: Network): number {
  if (isGpu()) return GPU_BATCH_VALUES / NETWORKS.colour.widths[1];
  if (positions <= 25_000) return positions;
  const features = positions <= 1_200_000 ? 2 ** 22 : 2 ** 21;
  return Math.min(positions / 2, features / NETWORKS[network].widths[0]);
}

const denoiseTile = definePieceWork(
  "unet",
  async (
    { noise, jpegStep = 0, weights, usual }: Denoising & { usual: Usual },
    tile: { image: Image; gains?: Image },
  ): Promise<Image> => {
    const image = padded(tile.image, BLOCK * SIDE_MULTIPLE);
    const gains = tile.gains
      ? cellMeans(padded(tile.gains, BLOCK * SIDE_MULTIPLE), BLOCK)
      : gainMap(image, noise, BLOCK);
    // In these units float32 is clear of overflow at any scale of the data.
    const unit = noise.sigma + jpegStep;
    const network = weights ?? await shippedUnet(image.channels === 3 ? "colour" : "gray");
    const hints = { levels: noise.levels, jpegStep };
    const change = await despiteGlare(
      image,
      usual,
      (seen) => run(network, hintedBlocks(seen, hints, gains?.data, 1 / unit)),
    );
    if (jpegStep === 0) limitChange(change, GUARD_CELL, gains);
    addBlocks(image, change, unit);
    return image;
  },
);

/** `image` is gray or RGB, and has noise or compression. `gains`, one for each pixel, replaces the noise's curve. */
export async function applyUnet(image: Image, setup: Denoising, progress?: Progress, gains?: Image): Promise<Image> {
  const { width, height, channels } = image;
  const tiling = {
    margin: BLOCK * MARGIN,
    alignment: MEAN_CELL,
    area: BLOCK ** 2 * positionsPerTile(width * height / BLOCK ** 2, "colour"),
  };
  const tiles = planTiles(width, height, tiling);
  const outers = tiles.map((tile) => widen(tile, tiling.margin, image));
  const whole = blankImage(width, height, channels);
  await spread(denoiseTile, {
    shared: { ...setup, usual: usualValues(image, setup.noise.sigma + (setup.jpegStep ?? 0)) },
    count: tiles.length,
    progress,
    piece: (index) => ({ image: crop(image, outers[index]), gains: gains && crop(gains, outers[index]) }),
    accept: (result, index) => pasteTile(whole, result, tiles[index], outers[index], 1),
  });
  return whole;
}

/** A solver's prior: white noise is removed, with no diagnosis. `inOnePiece` is for work that is a piece itself. */
export async function removeWhiteNoise(
  image: Image,
  sigma: number,
  { progress, inOnePiece }: { progress?: Progress; inOnePiece?: boolean },
): Promise<Image> {
  return await grayOrRgb(image, progress, async (part, share) => {
    const setup = { noise: whiteNoise(sigma, part.channels) };
    if (!inOnePiece) return await applyUnet(part, setup, share);
    const whole = { ...part, left: 0, top: 0 };
    return crop(
      await denoiseTile.run({ ...setup, usual: usualValues(part, sigma) }, { image: crop(part, whole) }),
      whole,
    );
  });
}

/** Other channels than RGB go one at a time. */
async function grayOrRgb(
  image: Image,
  progress: Progress | undefined,
  work: (part: Image, share?: Progress) => Promise<Image>,
): Promise<Image> {
  const { channels } = image;
  if (channels === 1 || channels === 3) return await work(image, progress);
  let result: Image | undefined;
  for (let channel = 0; channel < channels; channel++) {
    const plane = await work(channelOf(image, channel), partOf(progress, channel, channels));
    setChannel(result ??= blankImage(plane.width, plane.height, channels), channel, plane);
  }
  return result!;
}

const enlargeTile = definePieceWork(
  "unet-enlarge",
  async (
    { scale, weights, usual }: { scale: number; weights?: UnetWeights; usual: Usual },
    tile: Image,
  ): Promise<Image> => {
    const image = withChannels(padded(tile, SIDE_MULTIPLE), 3);
    const unit = unitOf(image.data);
    const network = weights ?? await shippedUnet("enlarge");
    const change = await despiteGlare(
      image,
      usual,
      (seen) => run(network, centredBlocks(seen, 1, NETWORKS.enlarge.ins, 1 / unit), `last${scale}`),
    );
    const large = resize(image, scale * image.width, scale * image.height);
    addBlocks(large, change, unit);
    return tile.channels === 3 ? large : brightnessOf(large);
  },
);

/** `scale` is 2, 3 or 4. */
export function enlargeByUnet(image: Image, scale: number, weights?: UnetWeights, progress?: Progress): Promise<Image> {
  const tiling = {
    margin: 2 * MEAN_CELL,
    alignment: MEAN_CELL,
    area: positionsPerTile(image.width * image.height, "enlarge"),
    scale,
  };
  return grayOrRgb(
    image,
    progress,
    (part, share) =>
      mapTiles(part, enlargeTile, { scale, weights, usual: usualValues(part) }, { ...tiling, progress: share }),
  );
}
