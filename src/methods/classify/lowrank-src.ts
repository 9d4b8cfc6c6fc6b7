import { z } from "zod";
import { vectorToArray } from "../../../engine/arrays.ts";
import { classifyBySrc, type LowRankSrc, trainLowRankSrc } from "../../../engine/classify/mod.ts";
import { MOST_ATOMS } from "../../../engine/ops/gram-coder.ts";
import { damagedModel } from "../../../engine/refusal.ts";
import { seed } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedIndices, storedMatrix, storedState } from "../stored.ts";
import { class_weight, type Classifier, imageClassifier, size } from "./classifier.ts";
import { floats, FRAME } from "./stored.ts";

export const lowRankSrc: Classifier = imageClassifier({
  name: "lowrank-src",
  summary: "For well-aligned faces under shadows or occlusions, with several pictures of each person.",
  paper: PAPERS.quachThesis,
  options: z.strictObject({ size, class_weight, seed }),
  train: trainLowRankSrc,
  store: ({ projection, dictionary, owners, width, height, shifted, sharpness, offsets }: LowRankSrc) => ({
    tensors: { projection: floats(projection), dictionary: floats(dictionary), owners: vectorToArray(owners) },
    state: { width, height, shifted, sharpness, ...(offsets && { offsets }) },
  }),
  load(model, labels): LowRankSrc {
    const state = storedState(
      model,
      z.object({
        ...FRAME,
        shifted: z.boolean(),
        sharpness: z.number().gt(0).max(1e6),
        offsets: z.array(z.number().min(-1e6).max(1e6)).length(labels.length).optional(),
      }),
    );
    const projection = storedMatrix(model, "projection", [null, state.width * state.height]);
    const dictionary = storedMatrix(model, "dictionary", [null, projection.rows]);
    if (dictionary.rows > MOST_ATOMS) throw damagedModel(`it has ${dictionary.rows} atoms, and may have ${MOST_ATOMS}`);
    const owners = storedIndices(model, "owners", labels.length, dictionary.rows);
    return { ...state, labels, projection, dictionary, owners };
  },
  classify: classifyBySrc,
});
