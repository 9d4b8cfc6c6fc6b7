/**
 * The thesis's shape prior: a Gaussian DBM over the shape's modes, and a joint layer over its top and the top of the
 * features' DBM, through which a face's look bears on its shape. Quach, 2017, sections 4.1 and 4.2.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix } from "../arrays.ts";
import { readMatrix, toTensor, withTensors } from "../backend/tensors.ts";
import { type Boltzmann, Machine } from "./boltzmann.ts";
import { type Learning, trainBoltzmann } from "./contrastive-divergence.ts";

export interface DeepShape {
  shape: Boltzmann;
  joint: Boltzmann;
}

const SHAPE_HIDDEN = [100, 50];
const JOINT_HIDDEN = [64];
/** The machines are small, so they can afford more passes than those of the textures. */
const MORE_EPOCHS = 3;

/** The probabilities of both machines' top layers, side by side. */
function topsOf(shape: Machine, modes: tf.Tensor, features: Machine, textures: tf.Tensor): tf.Tensor {
  const topOf = (machine: Machine, values: tf.Tensor): tf.Tensor => machine.infer(machine.centre(values)).at(-1)!;
  return tf.concat([topOf(shape, modes), topOf(features, textures)], 1).add(0.5);
}

/** `modes` and `textures` have a row for each face, and `features` is the machine of those textures. */
export async function trainDeepShape(
  modes: Matrix<Float32Array>,
  textures: Matrix,
  features: Boltzmann,
  { epochs, random }: Learning,
): Promise<DeepShape> {
  const learning = { epochs: MORE_EPOCHS * epochs, random };
  const shape = await trainBoltzmann(modes, "gaussian", { ...learning, hidden: SHAPE_HIDDEN });
  const tops = await withTensors(() =>
    readMatrix(
      topsOf(new Machine(shape, "gaussian"), toTensor(modes), new Machine(features, "gaussian"), toTensor(textures)),
    )
  );
  return { shape, joint: await trainBoltzmann(tops, "binary", { ...learning, hidden: JOINT_HIDDEN }) };
}

/** Given the hidden units, the modes are Gaussian around this, with the shape machine's scales as their deviations. */
export function expectedModes(deep: DeepShape, modes: tf.Tensor, features: Machine, textures: tf.Tensor): tf.Tensor {
  return tf.tidy(() => {
    const shape = new Machine(deep.shape, "gaussian");
    const joint = new Machine(deep.joint, "binary");
    const fromJoint = joint.explain(topsOf(shape, modes, features, textures)).sub(joint.biases[0]);
    const top = shape.biases.pop()!;
    shape.biases.push(top.add(fromJoint.slice([0, 0], [-1, top.size])));
    return shape.explain(modes);
  });
}
