/** How near points are to centres. Both are rows, and should lie around the origin: ‖x − c‖² comes from x·c. */
import * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";
import { requireFewLoops } from "../../backend/limits.ts";

const nearestKernel = defineKernel({
  name: "nearestCenter",
  inputs: { pointNorms: "f32", products: "f32", norms: "f32" },
  outputs: { nearest: "i32", distances: "f32" },
  params: { count: "i32", centers: "i32" },
  wgsl: `
    var best = 0;
    var least = 3e38;
    for (var center = 0; center < params.centers; center++) {
      let distance = norms[center] - 2.0 * products[index * params.centers + center];
      if (distance < least) { least = distance; best = center; }
    }
    nearest[index] = best;
    distances[index] = max(least + pointNorms[index], 0.0);`,
  wasm: assembly.nearestCenter,
});

const closenessKernel = defineKernel({
  name: "centerCloseness",
  inputs: { pointNorms: "f32", products: "f32", norms: "f32", offsets: "f32" },
  outputs: { closeness: "f32" },
  params: { count: "i32", centers: "i32", gamma: "f32" },
  wgsl: `
    let center = index % params.centers;
    let squared = max(pointNorms[index / params.centers] + norms[center] - 2.0 * products[index], 0.0);
    closeness[index] = select(exp(-params.gamma * squared), -sqrt(squared), params.gamma == 0.0) - offsets[center];`,
  wasm: assembly.centerCloseness,
});

function expand(points: tf.Tensor2D, centers: tf.Tensor2D): Record<"pointNorms" | "products" | "norms", tf.Tensor> {
  const [pointNorms, norms] = [points, centers].map((rows) => tf.sum(tf.square(rows), 1));
  return { pointNorms, products: tf.matMul(points, centers, false, true), norms };
}

/** For each point, the index of its nearest centre and the squared distance to it. */
export function nearestCenter(points: tf.Tensor2D, centers: tf.Tensor2D): Record<"nearest" | "distances", tf.Tensor> {
  const count = points.shape[0];
  requireFewLoops(centers.shape[0], `search ${centers.shape[0]} centres`);
  return tf.tidy(() =>
    nearestKernel({
      inputs: expand(points, centers),
      outputs: { nearest: [count], distances: [count] },
      params: { count, centers: centers.shape[0] },
    })
  );
}

/** points × centres: exp(−γ‖x − c‖²), or −‖x − c‖ without `gamma`, less an offset for each centre. */
export function closeness(
  points: tf.Tensor2D,
  centers: tf.Tensor2D,
  { gamma = 0, offsets }: { gamma?: number; offsets?: tf.Tensor } = {},
): tf.Tensor2D {
  const params = { count: points.shape[0], centers: centers.shape[0], gamma };
  if (offsets && offsets.size !== params.centers) {
    throw new RangeError(`${params.centers} centres cannot take the offsets [${offsets.shape}].`);
  }
  return tf.tidy(() =>
    closenessKernel({
      inputs: { ...expand(points, centers), offsets: offsets ?? tf.zeros([params.centers]) },
      outputs: { closeness: [params.count, params.centers] },
      params,
    }).closeness as tf.Tensor2D
  );
}
