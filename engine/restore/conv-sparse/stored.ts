/** Weights as the named tensors of a model file. */
import { asFloat32, type NdArray } from "../../arrays.ts";
import { Refusal } from "../../refusal.ts";
import { shippedWeights } from "../../weights.ts";
import { bandCount } from "../noise/bands.ts";
import type { ConvSparseWeights } from "./network.ts";

export function weightsToTensors(weights: ConvSparseWeights): Record<string, NdArray> {
  const { steps, filters, size, channels, stride, analysis, synthesis, logSensitivity } = weights;
  const bank = [filters, size, size, channels];
  return {
    analysis: { shape: [steps, ...bank], data: analysis },
    synthesis: { shape: [steps, ...bank], data: synthesis },
    log_sensitivity: { shape: [steps, bandCount(channels), filters], data: logSensitivity },
    stride: { shape: [1], data: Int32Array.of(stride) },
    atoms: { shape: bank, data: synthesis.slice(synthesis.length / steps * (steps - 1)) },
  };
}

export function weightsFromTensors(tensors: Record<string, NdArray | undefined>): ConvSparseWeights {
  const [steps, filters, size, , channels] = tensors.analysis?.shape ?? [], stride = tensors.stride?.data[0];
  const valuesOf = (name: string, shape: number[]): Float32Array => {
    const tensor = tensors[name];
    if (tensor && tensor.data.length > 0 && String(tensor.shape) === String(shape)) return asFloat32(tensor.data);
    throw new Refusal(
      "content",
      `The conv-sparse model is damaged: its tensor "${name}" is missing or has a wrong shape.`,
    );
  };
  const analysis = valuesOf("analysis", [steps, filters, size, size, channels]);
  if (stride !== 2 || size % 2 !== 0 || (channels !== 1 && channels !== 3)) {
    throw new Refusal(
      "content",
      `A conv-sparse model has stride 2, filters of even size, and 1 or 3 channels; this one has ${stride}, ${size} and ${channels}.`,
    );
  }
  const synthesis = valuesOf("synthesis", [steps, filters, size, size, channels]);
  const logSensitivity = valuesOf("log_sensitivity", [steps, bandCount(channels), filters]);
  return { steps, filters, size, channels, stride, analysis, synthesis, logSensitivity };
}

export async function shippedConvSparse(channels: number): Promise<ConvSparseWeights> {
  return weightsFromTensors((await shippedWeights(channels === 3 ? "conv-sparse-colour" : "conv-sparse-gray")).tensors);
}
