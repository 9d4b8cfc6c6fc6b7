import { z } from "zod";
import { classifyTextures, type TextureModel, trainTexture } from "../../../engine/classify/mod.ts";
import { damagedModel } from "../../../engine/refusal.ts";
import { seed, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedMatrix } from "../stored.ts";
import { class_weight, type Classifier, imageClassifier } from "./classifier.ts";
import { floats } from "./stored.ts";

const MOST_ATOMS = 200;
const PATCH_SIZES = { least: 5, most: 25 };

export const texture: Classifier = imageClassifier({
  name: "texture",
  summary: "For surfaces and materials, such as fabric, wood or tissue, at any rotation and in images of any size.",
  paper: PAPERS.rotational,
  options: z.strictObject({
    atoms: whole(2, MOST_ATOMS).default(64).describe("The atoms of the dictionary, each used at 24 angles."),
    patch_size: whole(PATCH_SIZES.least, PATCH_SIZES.most).default(13).describe(
      "The diameter of a patch in pixels. Raise it for coarse textures.",
    ),
    class_weight,
    seed,
  }),
  train: (images, labels, { patch_size, ...options }) =>
    trainTexture(images, labels, { ...options, patchSize: patch_size }),
  store({ atoms, classifier }: TextureModel) {
    const side = Math.sqrt(atoms.columns);
    return { tensors: { atoms: floats(atoms, [atoms.rows, side, side]), classifier: floats(classifier) } };
  },
  load(model, labels): TextureModel {
    const side = model.tensors.atoms?.shape[1] ?? null;
    const atoms = storedMatrix(model, "atoms", [null, side, side]);
    if (atoms.rows > MOST_ATOMS || side < PATCH_SIZES.least || side > PATCH_SIZES.most) {
      throw damagedModel(`it has ${atoms.rows} atoms of side ${side}, which training cannot give`);
    }
    return { labels, atoms, classifier: storedMatrix(model, "classifier", [labels.length, atoms.rows + 1]) };
  },
  classify: classifyTextures,
});
