/**
 * min over the shape s of ‖m ⊙ (I(W(s)) − a)‖² plus the shape's prior, by Gauss–Newton, where a is what the Boltzmann
 * machine takes the warped features for and m is the mask of visible pixels. Quach, 2017, section 4.4.
 */
import * as tf from "@tensorflow/tfjs";
import type { Image, Matrix } from "../arrays.ts";
import { readMatrix, toTensor, withTensors } from "../backend/tensors.ts";
import { iterate } from "../iterate.ts";
import { choleskySolveRows, regularizedCholesky } from "../linalg/cholesky.ts";
import { zeros } from "../linalg/dense.ts";
import { multiply } from "../linalg/multiply.ts";
import { splitRows, stackRows } from "../linalg/rows.ts";
import { type Boltzmann, Machine } from "./boltzmann.ts";
import { dilate } from "./covers.ts";
import { type DeepShape, expectedModes } from "./deep-shape.ts";
import { fromTexture, toTexture } from "./frame.ts";
import { coupled } from "./inference.ts";
import { gradients, type Level, normalizedGradients, POSE_PARAMETERS } from "./level.ts";
import { invert, type Shape, transform } from "./shape.ts";

/** Forward additive, forward compositional and inverse compositional. */
export const FITTINGS = ["fa", "fc", "ic"] as const;
export type Fitting = (typeof FITTINGS)[number];

export const FEATURE_CHANNELS = 2;

const ITERATIONS = 12;
/** The residuals of this many neighbouring values count as one observation against the prior. */
const PRIOR_WEIGHT = 10;
/** The deviation of the pose from where a level starts, as a share of the face's size. It holds a blank photo's fit. */
const POSE_DEVIATION = 0.1;

export interface FaceToFit {
  photo: Image;
  shape: Shape;
  /** As large as the photo, and 1 where the face is covered. */
  cover?: Image;
}

export interface Fit {
  shape: Shape;
  /** The share of the visible features' energy that the machine did not explain. */
  misfit: number;
}

function asRow(data: Float64Array): Matrix {
  return { rows: 1, columns: data.length, data };
}

/** The Gauss–Newton steps of one level. */
class Descent {
  /** ∂W/∂p at the raster's pixels, for each parameter. The shape is linear in p, so it never changes. */
  readonly #jacobian: Float64Array[];
  /** 1 where a difference would reach past the mesh. */
  readonly #edge: Float32Array;
  readonly #precisions: number[];
  readonly #steepest: Matrix<Float64Array>;

  constructor(readonly level: Level, readonly fitting: Fitting, deep?: DeepShape) {
    const { basis, mesh, raster, support, width, reference } = level;
    this.#jacobian = splitRows(basis).map((change) => mesh.locate(raster, change));
    this.#edge = dilate(support.map((inside) => 1 - inside), width);
    const poseVariance = (POSE_DEVIATION * width) ** 2 * reference.length / 2;
    this.#precisions = level.precisions.map((precision, row) => {
      if (row < POSE_PARAMETERS) return 1 / poseVariance;
      return deep ? deep.shape.scale[row - POSE_PARAMETERS] ** -2 : precision;
    });
    this.#steepest = zeros(basis.rows, FEATURE_CHANNELS * raster.pixels.length);
  }

  /** The change of shape that these parameters make. */
  change(parameters: Float64Array): Shape {
    return multiply(asRow(parameters), this.level.basis).data;
  }

  /** The parameters of the nearest shape that the model has. */
  parameters(shape: Shape): Float64Array {
    const change = shape.map((value, index) => value - this.level.centred[index]);
    return multiply(asRow(change), this.level.basis, { transposeB: true }).data;
  }

  shape(parameters: Float64Array): Shape {
    return this.change(parameters).map((value, index) => value + this.level.centred[index]);
  }

  /** The gradient in the frame, laid out as a texture. */
  slopesOf(texture: Float32Array): Float32Array {
    return toTexture(gradients(fromTexture(texture, this.level.frame(FEATURE_CHANNELS))));
  }

  /** The next shape. `slopes` is the gradient that the fitting linearizes by, and `modes` the prior's mean, if not 0. */
  step(
    shape: Shape,
    seen: Float32Array,
    clean: Float32Array,
    cover: Float32Array,
    slopes: Float32Array,
    modes?: Float32Array,
  ): Fit {
    const { raster: { pixels }, mesh, centred } = this.level;
    const plane = cover.length;
    const steepest = this.#steepest;
    const residual = new Float64Array(steepest.columns);
    let squares = 0;
    let energy = 0;
    let visible = 0;
    for (let channel = 0, column = 0; channel < FEATURE_CHANNELS; channel++) {
      for (let index = 0; index < pixels.length; index++, column++) {
        const pixel = pixels[index];
        const at = channel * plane + pixel;
        const weight = (1 - cover[pixel]) * (1 - this.#edge[pixel]);
        const across = weight * slopes[at + channel * plane];
        const down = weight * slopes[at + (channel + 1) * plane];
        for (let row = 0; row < steepest.rows; row++) {
          const moves = this.#jacobian[row];
          steepest.data[row * steepest.columns + column] = across * moves[2 * index] + down * moves[2 * index + 1];
        }
        residual[column] = weight * (clean[at] - seen[at]);
        squares += residual[column] ** 2;
        energy += (weight * seen[at]) ** 2;
        visible += weight;
      }
    }
    const hessian = multiply(steepest, steepest, { transposeB: true });
    const pull = multiply(asRow(residual), steepest, { transposeB: true });
    const priorWeight = PRIOR_WEIGHT * squares / (visible || 1) + 1e-6;
    this.parameters(shape).forEach((parameter, row) => {
      hessian.data[row * (hessian.rows + 1)] += priorWeight * this.#precisions[row];
      pull.data[row] -= priorWeight * this.#precisions[row] * (parameter - (modes?.[row - POSE_PARAMETERS] ?? 0));
    });
    const change = this.change(choleskySolveRows(regularizedCholesky(hessian), pull).data);
    // The inverse step is solved with its sign turned, which to first order inverts its warp.
    const next = this.fitting === "fa"
      ? shape.map((value, index) => value + change[index])
      : this.shape(this.parameters(mesh.compose(centred, shape, change)));
    return { shape: next, misfit: energy > 0 ? squares / energy : Infinity };
  }
}

/** Refines the shapes at one level. The faces go together, so that the machine is read once an iteration. */
export function fitLevel(
  level: Level,
  features: Boltzmann,
  faces: FaceToFit[],
  fitting: Fitting,
  deep?: DeepShape,
): Promise<Fit[]> {
  const descent = new Descent(level, fitting, deep);
  const nothing = new Float32Array(level.support.length);
  const windows = faces.map(({ photo, shape, cover }) => {
    const { image, pose } = level.window(photo, shape);
    const described = normalizedGradients(image);
    const hidden = cover && level.window(cover, shape).image;
    return {
      pose,
      described,
      slopes: fitting === "fa" ? gradients(described) : undefined,
      // The cover's own edge is a strong gradient, so the pixels next to it are left out too.
      hidden: hidden && { ...hidden, data: dilate(hidden.data, hidden.width) },
    };
  });
  let fits = faces.map(({ shape }, face): Fit => ({
    shape: descent.shape(descent.parameters(transform(shape, invert(windows[face].pose)))),
    misfit: Infinity,
  }));

  return withTensors(async () => {
    const machine = new Machine(features, "gaussian");
    const layout = [faces.length, FEATURE_CHANNELS, -1];
    let clean = machine.mean.reshape([1, FEATURE_CHANNELS, -1]);
    await iterate({ maxIterations: ITERATIONS, tolerance: 0 }, async () => {
      const seen = windows.map(({ described }, face) => level.texture(described, fits[face].shape));
      const covers = windows.map(({ hidden }, face) => hidden ? level.texture(hidden, fits[face].shape) : nothing);
      const last = clean;
      clean = tf.tidy(() => {
        const face = coupled(
          toTensor(stackRows(seen)).reshape(layout),
          last,
          toTensor(stackRows(covers)).expandDims(1),
        );
        return machine.explain(face.reshape([faces.length, -1])).reshape(layout);
      });
      last.dispose();
      const modes = deep && await withTensors(async () => {
        const current = toTensor(stackRows(fits.map(({ shape }) => level.modesOf(shape))));
        return splitRows(await readMatrix(expectedModes(deep, current, machine, clean.reshape([faces.length, -1]))));
      });
      fits = splitRows(await readMatrix(clean)).map((explained, face) => {
        const { slopes } = windows[face];
        const linearized = slopes
          ? level.texture(slopes, fits[face].shape)
          : descent.slopesOf(fitting === "fc" ? seen[face] : explained);
        return descent.step(fits[face].shape, seen[face], explained, covers[face], linearized, modes?.[face]);
      });
      return undefined;
    });
    return fits.map(({ shape, misfit }, face) => ({ shape: transform(shape, windows[face].pose), misfit }));
  });
}
