import { z } from "zod";
import {
  classifyByColour,
  COLOUR_BINS,
  COLOUR_PATCH,
  type ColourModel,
  trainColour,
} from "../../../engine/classify/mod.ts";
import { seed, whole } from "../options.ts";
import { storedMatrix } from "../stored.ts";
import { class_weight, type Classifier, imageClassifier } from "./classifier.ts";
import { floats } from "./stored.ts";

const PATCH_SHAPE = [COLOUR_PATCH, COLOUR_PATCH, 3];

export const colour: Classifier = imageClassifier({
  name: "colour",
  summary:
    "For photos of any size whose classes differ in colour and in fine pattern: scenes, foods, plants, products.",
  seesColour: true,
  options: z.strictObject({
    clusters: whole(8, 1000).default(512).describe("The colour patches that are learnt, and counted in each image."),
    class_weight,
    seed,
  }),
  train: trainColour,
  store: ({ atoms, classifier, inColour }: ColourModel) => ({
    tensors: { atoms: floats(atoms, [atoms.rows, ...PATCH_SHAPE]), classifier: floats(classifier) },
    state: { inColour },
  }),
  load(model, labels): ColourModel {
    const atoms = storedMatrix(model, "atoms", [null, ...PATCH_SHAPE]);
    return {
      labels,
      atoms,
      classifier: storedMatrix(model, "classifier", [labels.length, COLOUR_BINS + atoms.rows + 1]),
    };
  },
  classify: classifyByColour,
});
