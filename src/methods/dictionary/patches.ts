/** Dictionaries of image patches: denoising with one, and training one. */
import { z } from "zod";
import { toModerateScale } from "../../../engine/coding/scale.ts";
import {
  denoiseWithDictionary,
  type PatchMethod,
  type PatchModel,
  trainPatchModel,
} from "../../../engine/dictionary/mod.ts";
import { MOST_ATOMS } from "../../../engine/ops/gram-coder.ts";
import { damagedModel, Refusal } from "../../../engine/refusal.ts";
import { type Call, defineMethod, type Method, type Model, type Outcome } from "../method.ts";
import { sigma } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { restorePictures, sigmaOf } from "../restore-pictures.ts";
import { storedMatrix } from "../stored.ts";
import {
  LEAST_PATCH_SIZE,
  MOST_ANGLES,
  MOST_EPITOME_SIZE,
  MOST_PATCH_SIZE,
  PATCH_OPTIONS,
  toRecipe,
} from "./options.ts";

type PatchOptions = Record<string, unknown> & { sigma?: number; mu?: number };

const DICTIONARIES: Record<PatchMethod, string> = {
  ksvd: "a dictionary of patches with no imposed structure",
  epitome: "epitomes, small images whose patches are the atoms",
  stark: "a dictionary of patches that is close to a Kronecker product",
  rotational: "a few round atoms, each used at many angles",
};

function requireStored(name: string, value: unknown, least: number, most: number): number {
  if (typeof value === "number" && Number.isInteger(value) && value >= least && value <= most) return value;
  throw damagedModel(`${name} must be from ${least} to ${most}; it has ${value}`);
}

function storedPatchModel(model: Model): PatchModel {
  const { method, options, tensors } = model;
  if (Object.hasOwn(tensors, "h")) {
    throw new Refusal("option", "model was trained on a matrix, for transform. To denoise, train one on images.");
  }
  const patchSize = requireStored("patch_size", options.patch_size, LEAST_PATCH_SIZE, MOST_PATCH_SIZE);
  const side = method === "epitome"
    ? requireStored("epitome_size", options.epitome_size, patchSize, MOST_EPITOME_SIZE)
    : patchSize;
  const angles = method === "rotational" ? requireStored("angles", options.angles, 1, MOST_ANGLES) : undefined;
  const channels = tensors.atoms?.shape[3] === 3 ? 3 : 1;
  const { rows: count, data } = storedMatrix(model, "atoms", [null, side, side, channels]);
  requireStored("the number of atoms", count * (side - patchSize + 1) ** 2 * (angles ?? 1), 1, MOST_ATOMS);
  return { atoms: { count, side, channels, data: toModerateScale(data).data }, patchSize, angles };
}

/** With a stored model nothing is learnt: warns of options for learning, and gives the model's for the report. */
function modelOptions(method: PatchMethod, model: Model, { options, warn }: Call<PatchOptions>): PatchOptions {
  const defaults = Object.entries(PATCH_OPTIONS[method].parse({})).filter(([name]) => name !== "mu");
  const unused = defaults.filter(([name, value]) => options[name] !== value).map(([name]) => name);
  if (unused.length > 0) warn(`A stored model learns nothing more, so these were not used: ${unused.join(", ")}.`);
  return Object.fromEntries(defaults.map(([name]) => [name, model.options[name]]));
}

export function denoiser(method: PatchMethod): Method {
  return defineMethod<PatchOptions>({
    task: "denoise",
    name: method,
    summary: `Codes each patch over ${DICTIONARIES[method]}, learnt from the noisy image or stored.`,
    paper: PAPERS[method],
    model: { required: false, trainedBy: [method] },
    inputs: ["image", "stack"],
    options: z.strictObject({ sigma, ...PATCH_OPTIONS[method].shape }),
    run(call): Promise<Outcome> {
      const { options, model } = call;
      const source = model ? storedPatchModel(model) : toRecipe(method, options);
      const stored = model && modelOptions(method, model, call);
      return restorePictures(call, async (picture, progress) => {
        const sigma = options.sigma ?? sigmaOf(picture);
        const { image } = await denoiseWithDictionary(picture.image, source, { ...options, sigma, progress });
        return { picture: { ...picture, image }, found: { ...stored, sigma } };
      });
    },
  });
}

export async function trainOnImages(
  method: PatchMethod,
  { input, options, progress }: Call<PatchOptions>,
): Promise<Outcome> {
  const files = await input.pictures();
  const images = { count: files.length, read: async (index: number) => (await files[index].read()).image };
  const { model: { atoms }, sigma } = await trainPatchModel(images, toRecipe(method, options), {
    ...options,
    progress,
  });
  const { count, side, channels, data } = atoms;
  const resolved = { ...options, sigma };
  const tensors = { atoms: { shape: [count, side, side, channels], data } };
  return {
    model: { method, options: resolved, metrics: { images: files.length, channels }, tensors },
    report: resolved,
  };
}

export function imageTrainer(method: PatchMethod): Method {
  return defineMethod<PatchOptions>({
    task: "train",
    name: method,
    summary: `From images, clean or noisy, for denoise: ${DICTIONARIES[method]}.`,
    paper: PAPERS[method],
    inputs: ["image", "stack"],
    options: z.strictObject({ sigma, ...PATCH_OPTIONS[method].shape }),
    run: (call) => trainOnImages(method, call),
  });
}
