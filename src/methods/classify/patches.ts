import { z } from "zod";
import { asFloat32, vectorToArray } from "../../../engine/arrays.ts";
import {
  classifyByPatches,
  GRIDS,
  PATCH_SIZE,
  type PatchClassifier,
  trainPatchClassifier,
} from "../../../engine/classify/mod.ts";
import type { Model } from "../method.ts";
import { seed, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedMatrix, storedState, storedVector } from "../stored.ts";
import { class_weight, type Classifier, imageClassifier, size } from "./classifier.ts";
import { floats, FRAME } from "./stored.ts";

const count = whole(8, 1000).default(300);

function store(
  { width, height, grid, whitening, centers, components, classifier }: PatchClassifier,
): Pick<Model, "tensors" | "state"> {
  const tensors = {
    whitening: floats(whitening),
    atoms: floats(centers, [centers.rows, PATCH_SIZE, PATCH_SIZE]),
    classifier: floats(classifier),
    ...(components && { offsets: vectorToArray(components.offsets), projection: floats(components.projection) }),
  };
  return { tensors, state: { width, height, grid } };
}

function load(model: Model, labels: string[]): PatchClassifier {
  const state = storedState(model, z.object({ ...FRAME, grid: z.literal(GRIDS) }));
  const centers = storedMatrix(model, "atoms", [null, PATCH_SIZE, PATCH_SIZE]);
  const components = model.method === "patch-gev" ? undefined : {
    offsets: asFloat32(storedVector(model, "offsets", centers.rows)),
    projection: storedMatrix(model, "projection", [null, centers.rows]),
  };
  const features = state.grid ** 2 * (components?.projection ?? centers).rows;
  const whitening = storedMatrix(model, "whitening", [centers.columns, centers.columns]);
  const classifier = storedMatrix(model, "classifier", [labels.length, features + 1]);
  return { ...state, labels, whitening, centers, components, classifier };
}

const shared = { paper: PAPERS.liThesis, store, load, classify: classifyByPatches };

export const patchKpca: Classifier = imageClassifier({
  ...shared,
  name: "patch-kpca",
  summary: "For cropped faces and other centred objects, in varied light and pose. The first to try for them.",
  options: z.strictObject({
    landmarks: count.describe("The landmark patches of the kernel PCA."),
    size,
    class_weight,
    seed,
  }),
  train: (images, labels, { landmarks, ...options }) =>
    trainPatchClassifier(images, labels, { ...options, description: "kpca", centers: landmarks }),
});

export const patchGev: Classifier = imageClassifier({
  ...shared,
  name: "patch-gev",
  summary: "For cropped faces and other centred objects: quicker than patch-kpca, and less accurate with few examples.",
  options: z.strictObject({
    clusters: count.describe("The centres that patches are compared with."),
    size,
    class_weight,
    seed,
  }),
  train: (images, labels, { clusters, ...options }) =>
    trainPatchClassifier(images, labels, { ...options, description: "gev", centers: clusters }),
});
