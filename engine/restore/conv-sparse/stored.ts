/** Weights as the named tensors of a model file. */
import { asFloat32, type NdArray } from "../../arrays.ts";
import { Refusal } from "../../refusal.ts";
import { shippedWeights } from "../../weights.ts";
import {
  type Architecture,
  type ConvSparseWeights,
  eachParameter,
  PARAMETER_NAMES,
  parameterShapes,
} from "./network.ts";

const STORED_NAMES = { filterBanks: "filter_banks", contextMaps: "context_maps", logSensitivity: "log_sensitivity" };
/** The order of the tensor `architecture`. */
const SIZES = ["channels", "size", "stride", "steps", "filters", "contexts"] as const;

export function weightsToTensors(weights: ConvSparseWeights): Record<string, NdArray> {
  const { filters, size, channels, filterBanks } = weights, shapes = parameterShapes(weights);
  return {
    ...Object.fromEntries(
      PARAMETER_NAMES.map((name) => [STORED_NAMES[name], { shape: shapes[name], data: weights[name] }]),
    ),
    architecture: { shape: [SIZES.length], data: Int32Array.from(SIZES, (name) => weights[name]) },
    atoms: { shape: [filters, size, size, channels], data: filterBanks.slice(-filters * size * size * channels) },
  };
}

function isRunnable({ channels, size, stride, steps, filters, contexts }: Architecture): boolean {
  return (channels === 1 || channels === 3) && stride === 2 && size >= 6 && size % 2 === 0 && steps >= 2 &&
    filters > 0 && filters % 4 === 0 && contexts > 0 && contexts % 8 === 0;
}

export function weightsFromTensors(tensors: Record<string, NdArray | undefined>): ConvSparseWeights {
  const damaged = (name: string): Refusal =>
    new Refusal("content", `The conv-sparse model is damaged: its tensor "${name}" is missing or does not fit.`);
  const [channels, size, stride, steps, filters, contexts] = tensors.architecture?.data ?? [];
  const architecture: Architecture = { channels, size, stride, steps, filters, contexts };
  if (!isRunnable(architecture)) throw damaged("architecture");
  const shapes = parameterShapes(architecture);
  const parameters = eachParameter((name) => {
    const tensor = tensors[STORED_NAMES[name]];
    if (!tensor || String(tensor.shape) !== String(shapes[name])) throw damaged(STORED_NAMES[name]);
    return asFloat32(tensor.data);
  });
  return { ...architecture, ...parameters };
}

export async function shippedConvSparse(channels: number): Promise<ConvSparseWeights> {
  return weightsFromTensors((await shippedWeights(channels === 3 ? "conv-sparse-colour" : "conv-sparse-gray")).tensors);
}
