/**
 * Super-resolution by anchored regression: a patch picks the atom of a learnt dictionary that it correlates with most,
 * and that atom's ridge regression predicts the fine pixels. Timofte, De Smet and Van Gool, "A+: adjusted anchored
 * neighborhood regression for fast super-resolution", 2014, here with a tree of atoms and a cascade of stages.
 */
import * as tf from "@tensorflow/tfjs";
import type { Image } from "../../arrays.ts";
import { batchRows } from "../../backend/limits.ts";
import { lumaOf } from "../../coding/channels.ts";
import { resize } from "../../coding/resample.ts";
import { mapTiles } from "../../coding/tiles.ts";
import type { Progress } from "../../progress.ts";
import { definePieceWork } from "../../spread.ts";
import { outerSteps, type Scale } from "./geometry.ts";
import { loadStage, type Stage, throughDevice } from "./stage.ts";

export interface AnchoredModel {
  scale: Scale;
  stages: Stage[];
}

/** A step's window or block has at most this many values. */
const VALUES_PER_STEP = 64;
const VALUES_PER_TILE = 256 * 256 * VALUES_PER_STEP;
/** Back-projection reduces and enlarges, and each reaches two pixels. */
const BACK_PROJECTION_REACH = 4;

/** Adds a multiple of a one-channel image to every channel. */
function addToChannels({ channels, data }: Image, plane: Image, factor: number): void {
  for (let pixel = 0, index = 0; pixel < plane.data.length; pixel++) {
    const value = factor * plane.data[pixel];
    for (let channel = 0; channel < channels; channel++) data[index++] += value;
  }
}

const enlargeTile = definePieceWork("anchored", async ({ stages }: AnchoredModel, tile: Image): Promise<Image> => {
  const fine = await throughDevice(
    lumaOf(tile),
    (coarse) => stages.reduce((plane, stage) => tf.tidy(() => loadStage(stage)(plane)), coarse),
  );
  // What the fine brightness leaves unexplained holds both the colour and the error to project back.
  addToChannels(tile, resize(fine, tile.width, tile.height), -1);
  const result = resize(tile, fine.width, fine.height);
  addToChannels(result, fine, 1);
  return result;
});

/** Enlarges by the model's scale. The image may be in any units. */
export function enlargeAnchored(image: Image, model: AnchoredModel, progress?: Progress): Promise<Image> {
  const reaches = model.stages.map(({ shape }) => outerSteps(shape) + (shape.window / shape.from - 1) / 2);
  const margin = reaches.reduce((sum, reach) => sum + Math.ceil(reach), BACK_PROJECTION_REACH);
  const area = batchRows(VALUES_PER_STEP, VALUES_PER_TILE);
  return mapTiles(image, enlargeTile, model, { margin, area, scale: model.scale, progress });
}
