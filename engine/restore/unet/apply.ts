/** The denoising and enlarging networks, on a picture of any size and in any units. */
import type { Image } from "../../arrays.ts";
import { evaluate } from "../../backend/tensors.ts";
import { brightnessOf, keepMeans, withChannels } from "../../coding/channels.ts";
import { cellMeans } from "../../coding/local-mean.ts";
import { resize } from "../../coding/resample.ts";
import { unitOf } from "../../coding/scale.ts";
import type { Tile } from "../../coding/tiles.ts";
import { Random } from "../../linalg/random.ts";
import { addBlocks, batchOf, BLOCK, centredBlocks, MEAN_CELL } from "../../nets/blocks.ts";
import { despiteGlare, type Usual, usualValues } from "../../nets/glare.ts";
import { type Network, NETWORKS, type UnetWeights } from "../../nets/layouts.ts";
import { shippedUnet } from "../../nets/stored.ts";
import { type Geometry, runInTiles } from "../../nets/tiles.ts";
import { layersOf, runUnet, sideMultiple } from "../../nets/unet.ts";
import { gainMap, type NoiseModel, whiteNoise } from "../../noise/model.ts";
import type { Progress } from "../../progress.ts";
import { definePieceWork, runInThisProcess } from "../../spread.ts";
import { helpfulShare, limitChange } from "../limit-change.ts";
import { inParts, meaningByCount } from "../planes/parts.ts";
import { hintedBlocks } from "./hints.ts";
import { wornInput } from "./wear.ts";

const REACH = 2 * MEAN_CELL;
/** Smaller tiles would spend over a third of their time on their margins. */
const LEAST_TILE_AREA = (12 * REACH) ** 2;
/** The side, in the network's positions, of the cells in which `limitChange` compares the change with the noise. */
const GUARD_CELL = 4;
/** About one gray level, as a share of `Usual.reach`. The networks never saw fainter noise, so there they test their answer. */
const LEAST_TRAINED_NOISE = 1 / 300;
const PROBE_DEVIATION = 0.3;

/** What a denoiser is to remove. */
export interface Damage {
  noise: NoiseModel;
  jpegStep?: number;
  /** The noise's gain at each pixel, in place of its curve over brightness. */
  gains?: Image;
}

/** The network takes each square of `block` pixels as one position. */
function geometryOf(network: Network, block: number, scale: number): Geometry {
  const layout = NETWORKS[network];
  const valuesPerPixel = layout.widths[0] / block ** 2;
  const multiple = block * sideMultiple(layout);
  return { reach: REACH, multiple, period: MEAN_CELL, scale, valuesPerPixel, leastArea: LEAST_TILE_AREA };
}

async function run(weights: UnetWeights, input: Image, last?: string): Promise<Image> {
  const data = await evaluate(() => runUnet(layersOf(weights), batchOf([input]), last));
  return { ...input, channels: data.length / (input.width * input.height), data };
}

/** What all the tiles share. Without `weights`, each process loads the shipped ones, which saves sending them. */
interface Setup {
  weights?: UnetWeights;
  usual: Usual;
}

const denoiseTile = definePieceWork(
  "unet",
  async ({ noise, jpegStep = 0, weights, usual }: Damage & Setup, { guide, ...image }: Tile): Promise<Image> => {
    const gains = guide ? cellMeans(guide, BLOCK) : gainMap(image, noise, BLOCK);
    // In these units float32 is clear of overflow at any scale of the data.
    const unit = noise.sigma + jpegStep;
    const network = weights ?? await shippedUnet(image.channels === 3 ? "colour" : "gray");
    const hints = { levels: noise.levels, jpegStep };
    const changeOf = async (given: Image): Promise<Image> => {
      const change = await despiteGlare(
        given,
        usual,
        (seen) => run(network, hintedBlocks(seen, hints, gains?.data, 1 / unit)),
      );
      if (jpegStep === 0) limitChange(change, GUARD_CELL, gains);
      return change;
    };
    const change = await changeOf(image);
    let share = 1;
    if (jpegStep === 0 && !noise.correlated && !gains && noise.sigma < LEAST_TRAINED_NOISE * usual.reach) {
      const probe = { ...change, data: new Random(0).normals(change.data.length, PROBE_DEVIATION) };
      const probed = { ...image, data: image.data.slice() };
      addBlocks(probed, probe, unit);
      share = helpfulShare(change, await changeOf(probed), probe);
    }
    addBlocks(image, change, share * unit);
    return image;
  },
  { mayOverlap: true },
);

interface Running {
  weights?: UnetWeights;
  progress?: Progress;
  /** Set by work that is itself a tile, and so cannot be cut and spread again. */
  inOnePiece?: boolean;
}

/** `image` is gray or RGB, and has noise or compression. */
export function applyUnet(image: Image, damage: Damage, { weights, progress, inOnePiece }: Running): Promise<Image> {
  const { noise, jpegStep = 0, gains } = damage;
  const shared = { noise, jpegStep, weights, usual: usualValues(image, noise.sigma + jpegStep) };
  const whole = inOnePiece ? { area: Infinity, spreader: runInThisProcess } : {};
  return runInTiles(image, denoiseTile, shared, geometryOf("colour", BLOCK, 1), { guide: gains, progress, ...whole });
}

/** The denoiser as a solver's prior: it removes white noise of this deviation, with no diagnosis. */
export async function removeWhiteNoise(image: Image, sigma: number, running: Running): Promise<Image> {
  const restored = await inParts(image, meaningByCount(image), running.progress, async (part, progress) => ({
    image: await applyUnet(part, { noise: whiteNoise(sigma, part.channels) }, { ...running, progress }),
  }));
  return restored.image;
}

const enlargeTile = definePieceWork(
  "unet-enlarge",
  async (setup: Setup & { scale: number; network: Enlarger }, tile: Image): Promise<Image> => {
    const { scale, network, usual } = setup;
    const image = withChannels(tile, 3);
    const unit = unitOf(image.data);
    const weights = setup.weights ?? await shippedUnet(network);
    const inputOf = (seen: Image): Image =>
      network === "worn" ? wornInput(seen) : centredBlocks(seen, 1, NETWORKS.enlarge.ins, 1 / unit);
    const change = await despiteGlare(image, usual, (seen) => run(weights, inputOf(seen), `last${scale}`));
    const large = resize(image, scale * image.width, scale * image.height);
    addBlocks(large, change, network === "worn" ? 1 : unit);
    return tile.channels === 3 ? large : brightnessOf(large);
  },
  { mayOverlap: true },
);

/** `enlarge` takes clean pictures in any units, and `worn` takes pictures from 0 to 255. */
export type Enlarger = "enlarge" | "worn";

/** `image` is gray or RGB, and `scale` is 2, 3 or 4. The result keeps each channel's mean. */
export async function enlargeByUnet(
  image: Image,
  network: Enlarger,
  scale: number,
  { weights, progress }: Running,
): Promise<Image> {
  const shared = { network, scale, weights, usual: usualValues(image) };
  return keepMeans(await runInTiles(image, enlargeTile, shared, geometryOf(network, 1, scale), { progress }), image);
}
