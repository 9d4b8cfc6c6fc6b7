/**
 * Muon (Jordan et al., "Muon: an optimizer for hidden layers in neural networks", 2024) steps along the momentum with
 * all its singular values made near 1. The first and last layers take Adam, as its authors advise.
 */
import * as tf from "@tensorflow/tfjs";

const MOMENTUM = 0.95;
const NEWTON_SCHULZ = { rounds: 5, coefficients: [3.4445, -4.775, 2.0315] };
/** Each step shrinks the weights by this share of the learning rate. */
const WEIGHT_DECAY = 0.03;
const ADAM = { share: 0.25, momentum: 0.9, memory: 0.99 };

/** The layer's weights, and the averages of its gradient that training keeps. */
export interface LayerState {
  weights: tf.Variable;
  momentum: tf.Variable;
  /** The average of the squared gradient, for the layers that take Adam. */
  squares?: tf.Variable;
}

export function takesAdam(layer: string): boolean {
  return /^(first|last)/.test(layer);
}

/** The Newton-Schulz rounds run on the smaller Gram matrix, so the matrix itself is multiplied only once. */
function orthogonalized(matrix: tf.Tensor2D): tf.Tensor2D {
  const isTall = matrix.shape[0] >= matrix.shape[1];
  const [constant, linear, square] = NEWTON_SCHULZ.coefficients;
  const unscaled = tf.matMul(matrix, matrix, isTall, !isTall);
  const identity = tf.eye(unscaled.shape[0]);
  const energy = tf.add(tf.sum(tf.mul(unscaled, identity)), 1e-20);
  const diagonal = tf.mul(identity, constant);
  let gram = tf.div(unscaled, energy);
  let product = tf.mul(identity, tf.rsqrt(energy));
  for (let round = 1; round <= NEWTON_SCHULZ.rounds; round++) {
    const factor = tf.add(tf.add(tf.mul(tf.matMul(gram, gram), square), tf.mul(gram, linear)), diagonal);
    product = tf.matMul(product, factor);
    if (round < NEWTON_SCHULZ.rounds) gram = tf.matMul(factor, tf.matMul(gram, factor));
  }
  return isTall ? tf.matMul(matrix, product) : tf.matMul(product, matrix);
}

export function update({ weights, momentum, squares }: LayerState, gradient: tf.Tensor, rate: number): void {
  if (squares) {
    momentum.assign(tf.add(tf.mul(momentum, ADAM.momentum), tf.mul(gradient, 1 - ADAM.momentum)));
    squares.assign(tf.add(tf.mul(squares, ADAM.memory), tf.mul(tf.mul(gradient, gradient), 1 - ADAM.memory)));
    const direction = tf.mul(momentum, tf.rsqrt(tf.add(squares, 1e-20)));
    weights.assign(tf.sub(weights, tf.mul(direction, ADAM.share * rate)));
    return;
  }
  const decayed = tf.add(momentum, gradient);
  momentum.assign(tf.mul(decayed, MOMENTUM));
  const ahead = tf.reshape(tf.add(momentum, gradient), [-1, weights.shape[2]!]) as tf.Tensor2D;
  const direction = tf.reshape(orthogonalized(ahead), weights.shape);
  weights.assign(tf.sub(tf.mul(weights, 1 - WEIGHT_DECAY * rate), tf.mul(direction, rate)));
}
