/** A new start for the atoms that no signal uses. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { unrolled } from "../../backend/limits.ts";
import { POSES_WGSL } from "./poses.ts";

const replaceKernel = defineKernel({
  name: "replaceUnused",
  inputs: { dictionary: "f32", users: "i32", signals: "f32", errors: "f32", mixes: "f32" },
  outputs: { renewed: "f32" },
  params: { count: "i32", length: "i32", atoms: "i32", poses: "i32" },
  wgslHelpers: `${POSES_WGSL}
    fn isUnused(first: i32) -> bool { return users[first] == users[first + params.poses]; }`,
  wgsl: `
    let pose = index % params.poses;
    var worst = -1;
    if (isUnused(index - pose)) {
      var rank = 0;
      var unused = 0;
      for (var first = 0; first < params.atoms; first += params.poses) {
        if (first == index - pose) { rank = unused; }
        unused += i32(isUnused(first));
      }
      var largest = 0.0;
      for (var first = rank; first < params.count; first += 64 * unused) {
        ${
    unrolled(64, (more) =>
      `let signal = first + ${more} * unused;
      if (signal < params.count && errors[signal] > largest) { largest = errors[signal]; worst = signal; }`)
  }
      }
    }
    let start = index * params.length;
    if (worst < 0) {
      for (var at = start; at < start + params.length; at++) { renewed[at] = dictionary[at]; }
      return;
    }
    let row = worst * params.length;
    var energy = 0.0;
    for (var at = row; at < row + params.length; at++) { energy += signals[at] * signals[at]; }
    for (var at = 0; at < params.length; at++) {
      renewed[start + at] = inPose(pose, at, signals[row + at], signals[row + partnerOf(at)]) * inverseSqrt(energy);
    }`,
  wasm: assembly.replaceUnused,
});

/**
 * The signals are dealt out to the unused atoms, and each atom becomes the one of its share with the largest error,
 * unless that is 0. The dictionary holds every pose, and `users` is from `listUsers`.
 */
export function replaceUnused(
  inputs: Record<"dictionary" | "signals", tf.Tensor2D> & Record<"users" | "errors" | "mixes", tf.Tensor>,
): tf.Tensor2D {
  const [atoms, length] = inputs.dictionary.shape;
  return replaceKernel({
    inputs,
    outputs: { renewed: [atoms, length] },
    params: { count: inputs.signals.shape[0], length, atoms, poses: inputs.mixes.size / 3 / length },
    threads: atoms,
  }).renewed as tf.Tensor2D;
}
