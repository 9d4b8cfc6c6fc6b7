import { crc32 } from "node:zlib";
import { z } from "zod";
import type { Image } from "../../../engine/arrays.ts";
import { Random } from "../../../engine/linalg/random.ts";
import { initialUnet, type Network, NETWORKS, type UnetWeights } from "../../../engine/nets/layouts.ts";
import { shippedUnet, unetFromTensors, unetToTensors } from "../../../engine/nets/stored.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { trainUnet } from "../../../engine/restore/mod.ts";
import { quote } from "../../formats/refusals.ts";
import type { Picture } from "../../formats/types.ts";
import { type Call, defineMethod, type Method, type Model } from "../method.ts";
import { numeric, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { trainingPhotos } from "./training-photos.ts";

const LEARNING_RATES = { shipped: 0.0005, random: 0.004 };
const ITERATIONS = { shipped: 500, random: 20_000 };

/** The request's model, if it names one. It must be one of these networks. */
export function storedUnet({ model, warn }: Call<unknown>, fitting: Network[]): UnetWeights | undefined {
  if (!model) return undefined;
  const { network, layers, paused } = unetFromTensors(model.tensors, model.options.network);
  if (!fitting.includes(network)) {
    throw new Refusal("option", `model must be trained with network=${fitting.join(" or ")}; this one has ${network}.`);
  }
  if (paused) {
    warn(
      `The model's training is paused at ${paused.done} of ${model.options.iterations} iterations. Resume it for the full quality.`,
    );
  }
  return { network, layers };
}

/** It depends on the pixels alone, so the files may come under other names and in another order. */
function checksumOf(photos: Image[]): number {
  return crc32(
    photos.map(({ data }) => crc32(new Uint8Array(data.buffer, data.byteOffset, data.byteLength))).sort().join(),
  );
}

/** A checkpoint of an earlier release has no checksum, but has the count. */
function requireSamePhotos({ state, metrics }: Model, photos: Image[]): void {
  const isSameCount = photos.length === (metrics.images ?? photos.length);
  if (isSameCount && (state?.photos === undefined || state.photos === checksumOf(photos))) return;
  const difference = isSameCount
    ? "these have other pixels"
    : `it had ${metrics.images}, and these are ${photos.length}`;
  throw new Refusal("content", `A paused training resumes only with the pictures that it began with: ${difference}.`);
}

/** `advice` is the option that trains a gray model. */
export function requireColourFor({ name, image }: Picture, advice: string): void {
  if (image.channels === 3) return;
  throw new Refusal("content", `The model is for RGB, and ${quote(name)} is not. Train one with ${advice}.`);
}

export const unetTrain: Method = defineMethod({
  task: "train",
  name: "unet",
  summary: "The default denoiser or enlarger, adapted to your kind of image from clean examples with no labels.",
  paper: PAPERS.unet,
  model: { required: false, trainedBy: ["unet"] },
  inputs: ["image", "stack"],
  options: z.strictObject({
    network: z.enum(Object.keys(NETWORKS) as Network[]).optional().describe(
      "gray and colour denoise, enlarge and worn serve super-resolve for clean and worn pictures, and noise is the estimator of auto. Left out, colour if any image is, and else gray.",
    ),
    start: z.enum(["shipped", "random"]).optional().describe(
      "Adapt the shipped weights, as by default, or begin afresh. With model, training starts from that, or resumes it if it paused.",
    ),
    iterations: whole(1, 1_000_000).optional().describe("Batches of six crops: 500, or 20,000 from a random start."),
    pause_at: whole(1, 1_000_000).optional().describe("Stores a checkpoint once this many iterations are done in all."),
    learning_rate: numeric(z.number().gt(0).max(0.02)).optional().describe(
      "The first step size, which falls to 0: 0.0005, or 0.004 from a random start.",
    ),
    seed: whole(0, 2 ** 32 - 1).optional().describe("Seeds the random choices: 0, or that of a paused training."),
  }),
  async run({ options, model, input, progress, warn }) {
    const stored = model && unetFromTensors(model.tensors, model.options.network);
    if (stored && options.network && options.network !== stored.network) {
      throw new Refusal("option", `network must be the model's, ${stored.network}, not ${options.network}.`);
    }
    const begun = stored?.paused ? model!.options as Partial<typeof options> : {};
    for (const name of ["start", "seed"] as const) {
      if (options[name] === undefined || begun[name] === undefined || options[name] === begun[name]) continue;
      throw new Refusal("option", `${name} must be the paused training's, ${begun[name]}, not ${options[name]}.`);
    }
    if (stored && !stored.paused && options.start === "random") {
      warn(
        "Training started from the model's weights. start=random set only the default iterations and learning_rate.",
      );
    }
    const photos = await trainingPhotos(input, "unet");
    if (stored?.paused) requireSamePhotos(model!, photos);
    const network = stored?.network ?? options.network ??
      (photos.some(({ channels }) => channels === 3) ? "colour" : "gray");
    const { start = "shipped", seed = 0 } = { ...options, ...begun };
    const iterations = options.iterations ?? begun.iterations ?? ITERATIONS[start];
    const learningRate = options.learning_rate ?? begun.learning_rate ?? LEARNING_RATES[start];
    const first = stored ?? (start === "shipped" ? await shippedUnet(network) : initialUnet(network, new Random(seed)));
    const trained = await trainUnet(photos, first, {
      iterations,
      pauseAt: options.pause_at,
      learningRate,
      seed,
      progress,
    });
    const resolved = { network, start, iterations, learning_rate: learningRate, seed };
    const metrics = { images: photos.length, iterations_done: trained.paused?.done ?? iterations, loss: trained.loss };
    const state = trained.paused && { photos: checksumOf(photos) };
    return {
      model: { method: "unet", options: resolved, metrics, state, tensors: unetToTensors(trained) },
      report: resolved,
    };
  },
});
