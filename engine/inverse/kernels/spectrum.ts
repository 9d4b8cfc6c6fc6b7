/** What a product of spectra is for the Fourier transform: a convolution, under the separable Hartley transform. */
import type * as tf from "@tensorflow/tfjs";
import { assembly } from "../../backend/assembly.ts";
import { defineKernel } from "../../backend/kernel.ts";

const mixKernel = defineKernel({
  name: "mixSpectrum",
  inputs: { spectra: "f32", gains: "f32" },
  outputs: { mixed: "f32" },
  params: { planes: "i32", height: "i32", width: "i32" },
  wgsl: `
    let plane = params.height * params.width;
    let place = index % plane;
    let x = place % params.width;
    let back = (params.width - x) % params.width;
    let opposite = index - place + (params.height - place / params.width) % params.height * params.width;
    mixed[index] = gains[place] * spectra[index] + gains[plane + place] * spectra[index - x + back]
      + gains[2 * plane + place] * spectra[opposite + x] + gains[3 * plane + place] * spectra[opposite + back];`,
  wasm: assembly.mixSpectrum,
});

/** `gains` is 4 × height × width: at each frequency (y, x), the weights of (y, x), (y, −x), (−y, x) and (−y, −x). */
export function mixSpectrum(spectra: tf.Tensor, gains: tf.Tensor): tf.Tensor {
  const [planes, height, width] = spectra.shape;
  if (gains.size !== 4 * height * width) {
    throw new RangeError(`Spectra of [${spectra.shape}] cannot be mixed by gains of [${gains.shape}].`);
  }
  return mixKernel({ inputs: { spectra, gains }, outputs: { mixed: spectra.shape }, params: { planes, height, width } })
    .mixed;
}
