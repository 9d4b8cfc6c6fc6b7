/**
 * A Boltzmann machine with one visible layer, Gaussian or binary, under any number of binary hidden layers, with
 * mean-field inference where it is deep. Every unit enters the energy less its mean (Montavon and Müller's centring),
 * which lets all the layers be trained together.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { toTensor } from "../backend/tensors.ts";

export type VisibleKind = "gaussian" | "binary";

export interface Boltzmann {
  /** A visible value enters as (value − mean)/scale. The scale of a Gaussian unit is its σ. */
  mean: Float32Array;
  scale: Float32Array;
  /** Between each layer and the next, from the visible one up. */
  weights: Matrix<Float32Array>[];
  /** For each layer, the visible one included. */
  biases: Float32Array[];
}

const MEAN_FIELD_SWEEPS = 2;

/** The machine on the device, with rows of samples in and out. Make it inside `withTensors`. */
export class Machine {
  readonly mean: tf.Tensor;
  readonly scale: tf.Tensor;
  weights: tf.Tensor[];
  biases: tf.Tensor[];

  constructor({ mean, scale, weights, biases }: Boltzmann, readonly kind: VisibleKind) {
    this.mean = tf.tensor1d(mean);
    this.scale = tf.tensor1d(scale);
    this.weights = weights.map(toTensor);
    this.biases = biases.map((bias) => tf.tensor1d(bias));
  }

  centre(values: tf.Tensor): tf.Tensor {
    return values.sub(this.mean).div(this.scale);
  }

  /** The input to a layer from the one above it, with its bias. */
  fromAbove(layer: number, above: tf.Tensor): tf.Tensor {
    return tf.matMul(above, this.weights[layer], false, true).add(this.biases[layer]);
  }

  /** The hidden layers' probabilities, less ½, given the centred visible layer. */
  infer(visible: tf.Tensor): tf.Tensor[] {
    const fromVisible = tf.matMul(visible, this.weights[0]), hidden: tf.Tensor[] = [];
    for (let sweep = 0; sweep < (this.weights.length > 1 ? MEAN_FIELD_SWEEPS : 1); sweep++) {
      this.weights.forEach((weights, index) => {
        const below = index === 0 ? fromVisible : tf.matMul(hidden[index - 1], weights);
        const above = hidden[index + 1] ? this.fromAbove(index + 1, hidden[index + 1]) : this.biases[index + 1];
        hidden[index] = tf.sigmoid(below.add(above)).sub(0.5);
      });
    }
    return hidden;
  }

  /** What the machine takes the values for: the means of Gaussian units, or the log-odds of binary ones. */
  explain(values: tf.Tensor): tf.Tensor {
    return tf.tidy(() => {
      const input = this.fromAbove(0, this.infer(this.centre(values))[0]);
      return this.kind === "binary" ? input : input.mul(this.scale).add(this.mean);
    });
  }
}
