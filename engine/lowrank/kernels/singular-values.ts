/** The step of an ADMM iteration for M = L + S that shrinks L's singular values, and steers the penalty μ. */
import type * as tf from "@tensorflow/tfjs";
import { heapFloats } from "../../backend/heap.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { lpThreshold } from "../../coding/proximal.ts";

/** The places in a control tensor: the first μ over this one, the last μ over this one, and ‖L‖². */
export const CONTROL = { level: 0, decay: 1, energy: 2 } as const;

/** What one iteration hands to the next. */
export interface Spectrum {
  /** The singular values of L. */
  values: tf.Tensor;
  control: tf.Tensor;
  /** ‖M − L − S‖² */
  misfit: tf.Tensor;
}

export interface Shrinkage {
  /** A value's threshold is level · threshold · (1 + sharpness·σ)^exponent, with σ from the last iteration. */
  threshold: number;
  sharpness: number;
  exponent: number;
  /** The factor on the level. */
  decay: number;
  /** The level stays once it is this low, */
  leastLevel: number;
  /** once the misfit is this share of ‖L‖², which counts as no less than `leastEnergy`, */
  settled: number;
  leastEnergy: number;
  /** and while this many values survive. */
  crowded: number;
}

const kernel = defineKernel({
  name: "shrinkSingularValues",
  inputs: { energies: "f32", last: "f32", control: "f32", misfit: "f32" },
  outputs: { values: "f32", gains: "f32", steered: "f32" },
  params: {
    count: "i32",
    lastCount: "i32",
    threshold: "f32",
    sharpness: "f32",
    exponent: "f32",
    decay: "f32",
    leastLevel: "f32",
    settled: "f32",
    leastEnergy: "f32",
    crowded: "i32",
  },
  wgsl: `
    let level = control[0];
    var energy = 0.0;
    var rank = 0;
    for (var k = 0; k < params.count; k++) {
      let value = sqrt(max(energies[k], 0.0));
      let before = select(0.0, last[min(k, params.lastCount - 1)], k < params.lastCount);
      let cut = level * params.threshold * pow(1.0 + params.sharpness * before, params.exponent);
      values[k] = max(value - cut, 0.0);
      gains[k] = select(0.0, 1.0 - cut / max(value, 1e-30), value > cut);
      energy += values[k] * values[k];
      rank += i32(value > cut);
    }
    let stays = level <= params.leastLevel || misfit[0] < params.settled * control[2] || rank >= params.crowded;
    let decay = select(params.decay, 1.0, stays);
    steered[0] = level * decay;
    steered[1] = decay;
    steered[2] = max(energy, params.leastEnergy);`,
  // In JavaScript, since the values are few and AssemblyScript's powers need static data.
  wasm(call): void {
    const { count, threshold, sharpness, exponent } = call;
    const [energies, values, gains] = [call.energies, call.values, call.gains].map((array) => heapFloats(array, count));
    const last = heapFloats(call.last, call.lastCount);
    const [level, , lastEnergy] = heapFloats(call.control, 3);
    let energy = 0;
    let rank = 0;
    for (let index = 0; index < count; index++) {
      const value = Math.sqrt(Math.max(energies[index], 0));
      const cut = lpThreshold(level * threshold, last[index] ?? 0, 1 / sharpness, exponent + 1);
      values[index] = Math.max(value - cut, 0);
      gains[index] = value > cut ? 1 - cut / value : 0;
      energy += values[index] ** 2;
      if (value > cut) rank++;
    }
    const [misfit] = heapFloats(call.misfit, 1);
    const stays = level <= call.leastLevel || misfit < call.settled * lastEnergy || rank >= call.crowded;
    const decay = stays ? 1 : call.decay;
    heapFloats(call.steered, 3).set([level * decay, decay, Math.max(energy, call.leastEnergy)]);
  },
});

/** `energies` are the squared singular values. `gains` are the factors that take each to its shrunk value. */
export function shrinkSingularValues(
  energies: tf.Tensor,
  { values: last, control, misfit }: Spectrum,
  shrinkage: Shrinkage,
): Record<"values" | "gains" | "control", tf.Tensor> {
  const count = energies.size;
  const { values, gains, steered } = kernel({
    inputs: { energies, last, control, misfit },
    outputs: { values: [count], gains: [count, 1], steered: [3] },
    params: { count, lastCount: last.size, ...shrinkage },
    threads: 1,
  });
  return { values, gains, control: steered };
}
