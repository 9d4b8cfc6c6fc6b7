/** Face models as a stored model's tensors and state. What is read back may be an imported, damaged file. */
import { z } from "zod";
import { asFloat32, type Matrix, matrixToArray, type NdArray, vectorToArray } from "../../../engine/arrays.ts";
import {
  type Boltzmann,
  type DeepShape,
  type Detector,
  detectorLayout,
  FEATURE_CHANNELS,
  LANDMARK_COUNT,
  Level,
  type Rdam,
  type Rdbm,
  spansAnArea,
  type TextureModel,
} from "../../../engine/faces/mod.ts";
import { layerShapes } from "../../../engine/nets/unet.ts";
import { damagedModel } from "../../../engine/refusal.ts";
import type { Model } from "../method.ts";
import { storedMatrix, storedState } from "../stored.ts";

type Tensors = Record<string, NdArray>;
type Contents = Pick<Model, "tensors" | "state">;

const VERSION = 1;
const common = { version: z.literal(VERSION), channels: z.literal([1, 3]) };
const rdbmState = z.object({ ...common, width: z.int().min(1), height: z.int().min(1) });
const rdamState = z.object({
  ...common,
  levels: z.array(z.object({ faceWidth: z.int().min(8).max(256), modes: z.int().min(0) })).min(1).max(8),
});

function vectorsToTensors(vectors: Record<string, Float32Array>): Tensors {
  return Object.fromEntries(Object.entries(vectors).map(([name, data]) => [name, vectorToArray(data)]));
}

function matrix(model: Model, name: string, shape: (number | null)[]): Matrix<Float32Array> {
  const stored = storedMatrix(model, name, shape);
  return { ...stored, data: asFloat32(stored.data) };
}

function vector(model: Model, name: string, length: number | null): Float32Array {
  return matrix(model, name, [length]).data;
}

function positive(model: Model, name: string, length: number): Float32Array {
  const values = vector(model, name, length);
  if (values.every((value) => value > 0)) return values;
  throw damagedModel(`"${name}" must be above zero throughout`);
}

function machineToTensors(name: string, { mean, scale, weights, biases }: Boltzmann): Tensors {
  return {
    ...vectorsToTensors({ [`${name}.mean`]: mean, [`${name}.scale`]: scale }),
    ...vectorsToTensors(Object.fromEntries(biases.map((bias, layer) => [`${name}.biases.${layer}`, bias]))),
    ...Object.fromEntries(weights.map((between, layer) => [`${name}.weights.${layer}`, matrixToArray(between)])),
  };
}

function storedMachine(model: Model, name: string, visible: number): Boltzmann {
  const weights: Boltzmann["weights"] = [];
  const biases = [vector(model, `${name}.biases.0`, visible)];
  do {
    const between = matrix(model, `${name}.weights.${weights.length}`, [biases[weights.length].length, null]);
    weights.push(between);
    biases.push(vector(model, `${name}.biases.${weights.length}`, between.columns));
  } while (Object.hasOwn(model.tensors, `${name}.biases.${biases.length}`));
  return {
    mean: vector(model, `${name}.mean`, visible),
    scale: positive(model, `${name}.scale`, visible),
    weights,
    biases,
  };
}

function detectorToTensors(detector: Detector): Tensors {
  return Object.fromEntries(Object.entries(detector).map(([name, layer]) => [`detector.${name}`, layer]));
}

/** A model without one finds covers by its Gaussians. */
function storedDetector(model: Model, channels: number): Pick<TextureModel, "detector"> {
  if (!Object.hasOwn(model.tensors, "detector.first")) return {};
  const layers = Object.entries(layerShapes(detectorLayout(channels)))
    .map(([name, shape]) => [name, { shape, data: matrix(model, `detector.${name}`, shape).data }]);
  return { detector: Object.fromEntries(layers) };
}

function storedDeepShape(model: Model, modes: number, features: Boltzmann): { deepShape?: DeepShape } {
  if (!Object.hasOwn(model.tensors, "joint.mean")) return {};
  const shape = storedMachine(model, "shape.machine", modes);
  const tops = shape.biases.at(-1)!.length + features.biases.at(-1)!.length;
  return { deepShape: { shape, joint: storedMachine(model, "joint", tops) } };
}

function textureToTensors({ face, mask, misfit, coverMean, coverDeviation, detector }: TextureModel): Tensors {
  return {
    ...detector && detectorToTensors(detector),
    ...machineToTensors("face", face),
    ...machineToTensors("mask", mask),
    ...vectorsToTensors({ misfit, "cover.mean": coverMean, "cover.deviation": coverDeviation }),
  };
}

function storedTexture(model: Model, pixels: number, channels: number): TextureModel {
  return {
    face: storedMachine(model, "face", pixels * channels),
    mask: storedMachine(model, "mask", pixels),
    misfit: positive(model, "misfit", pixels * channels),
    coverMean: vector(model, "cover.mean", pixels * channels),
    coverDeviation: positive(model, "cover.deviation", pixels * channels),
    ...storedDetector(model, channels),
  };
}

export function rdbmContents({ width, height, channels, ...texture }: Rdbm): Contents {
  return { tensors: textureToTensors(texture), state: { version: VERSION, width, height, channels } };
}

export function storedRdbm(model: Model): Rdbm {
  const { width, height, channels } = storedState(model, rdbmState);
  return { width, height, channels, ...storedTexture(model, width * height, channels) };
}

export function rdamContents(
  { shapes: { mean, modes, variances }, levels, deepShape, texture, channels, usualBox }: Rdam,
): Contents {
  const tensors = {
    ...textureToTensors(texture),
    ...vectorsToTensors({ "shape.mean": mean, box: usualBox }),
    ...deepShape &&
      { ...machineToTensors("shape.machine", deepShape.shape), ...machineToTensors("joint", deepShape.joint) },
    ...modes.rows > 0 && { "shape.modes": matrixToArray(modes), ...vectorsToTensors({ "shape.variances": variances }) },
  };
  levels.forEach(({ features }, index) => Object.assign(tensors, machineToTensors(`features.${index}`, features)));
  return {
    tensors,
    state: { version: VERSION, channels, levels: levels.map(({ faceWidth, modes }) => ({ faceWidth, modes })) },
  };
}

function storedShapes(model: Model): Rdam["shapes"] {
  const mean = vector(model, "shape.mean", null);
  const points = mean.length / 2;
  const none = new Float32Array();
  if (!Number.isInteger(points) || points > LANDMARK_COUNT.most || !spansAnArea(mean)) {
    throw damagedModel('"shape.mean" must be the x and y of landmarks that span an area 1 wide');
  }
  if (!Object.hasOwn(model.tensors, "shape.variances")) {
    return { mean, modes: { rows: 0, columns: mean.length, data: none }, variances: none };
  }
  const modes = matrix(model, "shape.modes", [null, mean.length]);
  if (modes.rows > mean.length || modes.data.some((value) => Math.abs(value) > 1.01)) {
    throw damagedModel('"shape.modes" must be orthonormal');
  }
  return { mean, modes, variances: positive(model, "shape.variances", modes.rows) };
}

export function storedRdam(model: Model): Rdam {
  const state = storedState(model, rdamState);
  const { channels } = state;
  const shapes = storedShapes(model);
  const pixels = state.levels.map(({ faceWidth }) => new Level(shapes, faceWidth, 0).support.length);
  const levels = state.levels.map((level, index) => ({
    ...level,
    features: storedMachine(model, `features.${index}`, FEATURE_CHANNELS * pixels[index]),
  }));
  const usualBox = vector(model, "box", 4);
  if (!usualBox.subarray(2).every((share) => share > 0)) throw damagedModel('"box" must have a width and a height');
  const { modes, features } = levels.at(-1)!;
  const deep = storedDeepShape(model, Math.min(modes, shapes.modes.rows), features);
  return { shapes, levels, ...deep, channels, usualBox, texture: storedTexture(model, pixels.at(-1)!, channels) };
}
