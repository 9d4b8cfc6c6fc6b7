/** A model as named arrays. A regressor's row is stored as bytes and a step size, which takes a quarter of the room. */
import { asFloat32, type NdArray } from "../../arrays.ts";
import { damagedModel } from "../../refusal.ts";
import { shippedWeights } from "../../weights.ts";
import { anchorsAbove, BRANCHES } from "../kernels/anchors.ts";
import type { AnchoredModel } from "./enlarge.ts";
import { featureCount, featureOrders, type Scale, STAGES, type StageShape } from "./geometry.ts";
import type { Stage } from "./stage.ts";

const ZERO = 128;
const LARGEST = 127;

function shapesOf(shape: StageShape): Record<"anchors" | "regressors" | "steps", number[]> {
  const steps = [BRANCHES ** shape.depth, shape.block ** 2];
  const length = featureCount(shape);
  return { anchors: [anchorsAbove(shape.depth), length], regressors: [...steps, length], steps };
}

function quantize(values: Float32Array, length: number): { bytes: Uint8Array; steps: Float32Array } {
  const bytes = new Uint8Array(values.length);
  const steps = new Float32Array(values.length / length);
  for (let row = 0; row < steps.length; row++) {
    const weights = values.subarray(row * length, (row + 1) * length);
    const step = steps[row] = weights.reduce((most, weight) => Math.max(most, Math.abs(weight)), 0) / (LARGEST - 1) ||
      1;
    // Neighbouring pixels are alike, so a rounding error that is passed on to the next weight mostly cancels.
    let carried = 0;
    for (let index = 0; index < length; index++) {
      const wanted = weights[index] / step + carried;
      const rounded = Math.round(wanted);
      carried = wanted - rounded;
      bytes[row * length + index] = ZERO + rounded;
    }
  }
  return { bytes, steps };
}

/** A stage's leaves as pictures. The middle pixel of an odd window is no feature: it makes an anchor sum to zero. */
function leafPictures({ shape, anchors }: Stage): NdArray {
  const { window, depth } = shape;
  const length = featureCount(shape);
  const leaves = BRANCHES ** depth;
  const area = window ** 2;
  const pixels = featureOrders(window);
  const data = new Float32Array(leaves * area);
  anchors.subarray(anchorsAbove(depth - 1) * length).forEach((weight, index) => {
    const first = Math.floor(index / length) * area;
    data[first + pixels[index % length]] += weight;
    data[first + (area >> 1)] -= weight;
  });
  return { shape: [leaves, window, window], data };
}

export function anchoredToArrays({ stages }: AnchoredModel): Record<string, NdArray> {
  const arrays = Object.fromEntries(stages.flatMap(({ shape, anchors, regressors }, index) => {
    const shapes = shapesOf(shape);
    const { bytes, steps } = quantize(regressors, featureCount(shape));
    return [
      [`stage${index}.anchors`, { shape: shapes.anchors, data: anchors }],
      [`stage${index}.regressors`, { shape: shapes.regressors, data: bytes }],
      [`stage${index}.steps`, { shape: shapes.steps, data: steps }],
    ];
  }));
  return { ...arrays, atoms: leafPictures(stages[0]) };
}

/** Refuses arrays that `anchoredToArrays` cannot have made. */
export function anchoredFromArrays(arrays: Record<string, NdArray>, scale: unknown): AnchoredModel {
  if (scale !== 2 && scale !== 3 && scale !== 4) {
    throw damagedModel(`its scale must be 2, 3 or 4, not ${JSON.stringify(scale)}`);
  }
  const stages = STAGES[scale].map((shape, index) => {
    const read = (part: keyof ReturnType<typeof shapesOf>): NdArray["data"] => {
      const name = `stage${index}.${part}`;
      const array = arrays[name];
      const expected = shapesOf(shape)[part];
      if (String(array?.shape) === String(expected)) return array.data;
      const found = array ? `[${array.shape}]` : "missing";
      throw damagedModel(`its tensor ${name} must be [${expected}], and is ${found}`);
    };
    const bytes = read("regressors");
    const steps = read("steps");
    const length = featureCount(shape);
    const regressors = new Float32Array(bytes.length);
    for (let row = 0, next = 0; row < steps.length; row++) {
      for (let index = 0; index < length; index++, next++) regressors[next] = (bytes[next] - ZERO) * steps[row];
    }
    return { shape, anchors: asFloat32(read("anchors")), regressors };
  });
  return { scale, stages };
}

const shipped = new Map<Scale, AnchoredModel>();

export async function shippedAnchored(scale: Scale): Promise<AnchoredModel> {
  const model = shipped.get(scale) ?? anchoredFromArrays((await shippedWeights(`anchored-x${scale}`)).tensors, scale);
  shipped.set(scale, model);
  return model;
}
