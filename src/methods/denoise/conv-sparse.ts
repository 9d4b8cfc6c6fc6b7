import { z } from "zod";
import { Random } from "../../../engine/linalg/random.ts";
import {
  COLOUR,
  denoise,
  GRAY,
  initialWeights,
  shippedConvSparse,
  trainConvSparse,
  weightsFromTensors,
  weightsToTensors,
} from "../../../engine/restore/mod.ts";
import { defineMethod, type Method } from "../method.ts";
import { numeric, seed, sigma, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { asRestored, knownOf, restorePictures } from "../restore-pictures.ts";
import { trainingPhotos } from "./training-photos.ts";
import { requireColourFor } from "./unet-train.ts";

export const convSparseDenoise: Method = defineMethod({
  task: "denoise",
  name: "conv-sparse",
  summary: "Convolutional sparse coding with trained, unrolled iterations, on the shipped weights or your own.",
  paper: PAPERS.unrolling,
  model: { required: false, trainedBy: ["conv-sparse"] },
  inputs: ["image", "stack"],
  options: z.strictObject({ sigma }),
  run(call) {
    const weights = call.model && weightsFromTensors(call.model.tensors);
    return restorePictures(call, async (picture, progress) => {
      if (weights?.channels === 3) requireColourFor(picture, "channels=gray");
      const options = { ...knownOf(picture), jpegStep: 0, sigma: call.options.sigma, weights, progress };
      return asRestored(picture, await denoise(picture.image, { ...options, method: "conv-sparse" }));
    });
  },
});

export const convSparseTrain: Method = defineMethod({
  task: "train",
  name: "conv-sparse",
  summary: "A denoiser for your kind of image, from clean examples with no labels. It adds the noise itself.",
  paper: PAPERS.unrolling,
  inputs: ["image", "stack"],
  options: z.strictObject({
    channels: z.enum(["gray", "rgb"]).optional().describe("What the model denoises. RGB if any image is in colour."),
    start: z.enum(["shipped", "cosines"]).default("shipped").describe("Adapt the shipped weights, or begin afresh."),
    iterations: whole(1, 1_000_000).default(500).describe(
      "Batches of six crops. Starting afresh takes 10,000 or more.",
    ),
    learning_rate: numeric(z.number().gt(0).max(0.01)).default(0.0003).describe("The first step size; it falls to 0."),
    seed,
  }),
  async run({ options, input, progress }) {
    const photos = await trainingPhotos(input, "conv-sparse");
    const channels = options.channels ?? (photos.some((photo) => photo.channels === 3) ? "rgb" : "gray");
    const architecture = channels === "rgb" ? COLOUR : GRAY;
    const start = options.start === "shipped"
      ? await shippedConvSparse(architecture.channels)
      : initialWeights(architecture, new Random(options.seed));
    const { iterations, learning_rate: learningRate, seed } = options;
    const tensors = weightsToTensors(
      await trainConvSparse(photos, start, { iterations, learningRate, seed, progress }),
    );
    return {
      model: { method: "conv-sparse", options: { ...options, channels }, metrics: { images: photos.length }, tensors },
      report: { channels },
    };
  },
});
