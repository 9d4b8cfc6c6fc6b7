/** Weights as the named tensors of a model file. */
import type { NdArray } from "../arrays.ts";
import { Refusal } from "../refusal.ts";
import { shippedWeights } from "../weights.ts";
import { type Network, NETWORKS, type UnetWeights } from "./layouts.ts";
import { keepOnDevice, layerShapes } from "./unet.ts";
import type { UnetCheckpoint } from "./train.ts";

export function unetToTensors({ layers, paused }: UnetCheckpoint): Record<string, NdArray> {
  if (!paused) return layers;
  return { ...layers, ...paused.averages, iterations_done: { shape: [1], data: Int32Array.of(paused.done) } };
}

export function unetFromTensors(tensors: Record<string, NdArray>, name: unknown): UnetCheckpoint {
  const damaged = (what: string): Refusal => new Refusal("content", `The unet model is damaged: ${what}.`);
  if (!Object.hasOwn(NETWORKS, String(name))) {
    throw damaged(`it names no network of ${Object.keys(NETWORKS).join(", ")}`);
  }
  const network = name as Network;
  const layers: Record<string, NdArray> = {};
  const averages: Record<string, NdArray> = {};
  for (const [layer, shape] of Object.entries(layerShapes(NETWORKS[network]))) {
    for (const key of [layer, `${layer}.momentum`, `${layer}.squares`]) {
      const tensor = tensors[key];
      if (!tensor && key !== layer) continue;
      if (!(tensor?.data instanceof Float32Array) || String(tensor.shape) !== String(shape)) {
        throw damaged(`its tensor "${key}" is missing or does not fit`);
      }
      if (!tensor.data.every(Number.isFinite)) throw damaged(`its tensor "${key}" is not finite`);
      (key === layer ? layers : averages)[key] = tensor;
    }
  }
  const done = tensors.iterations_done?.data[0];
  return { network, layers, paused: done > 0 ? { done, averages } : undefined };
}

const shipped = new Map<Network, UnetWeights>();

export async function shippedUnet(network: Network): Promise<UnetWeights> {
  const { tensors } = await shippedWeights(`unet-${network}`);
  if (!shipped.has(network)) {
    const { layers } = unetFromTensors(tensors, network);
    keepOnDevice(layers);
    shipped.set(network, { network, layers });
  }
  return shipped.get(network)!;
}
