/** What a product of spectra is for the Fourier transform: a convolution, under the separable Hartley transform. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";

const mixKernel = defineKernel({
  name: "mixSpectrum",
  inputs: { spectra: "f32", gains: "f32" },
  outputs: { mixed: "f32" },
  params: { planes: "i32", height: "i32", width: "i32", stride: "i32" },
  wgsl: `
    let plane = params.height * params.width;
    let place = index % plane;
    let x = place % params.width;
    let back = (params.width - x) % params.width;
    let opposite = index - place + (params.height - place / params.width) % params.height * params.width;
    let gain = index / plane * params.stride + place;
    mixed[index] = gains[gain] * spectra[index] + gains[plane + gain] * spectra[index - x + back]
      + gains[2 * plane + gain] * spectra[opposite + x] + gains[3 * plane + gain] * spectra[opposite + back];`,
  wasm: assembly.mixSpectrum,
});

/**
 * `gains` is 4 × height × width: at each frequency (y, x), the weights of (y, x), (y, −x), (−y, x) and (−y, −x).
 * With a further axis in front, each plane has its own.
 */
export function mixSpectrum(spectra: tf.Tensor, gains: tf.Tensor): tf.Tensor {
  const [planes, height, width] = spectra.shape;
  const stride = gains.rank === 4 ? 4 * height * width : 0;
  if (gains.size !== 4 * height * width * (stride ? planes : 1)) {
    throw new RangeError(`Spectra of [${spectra.shape}] cannot be mixed by gains of [${gains.shape}].`);
  }
  return mixKernel({
    inputs: { spectra, gains },
    outputs: { mixed: spectra.shape },
    params: { planes, height, width, stride },
  })
    .mixed;
}
