/** `auto` for labelled images: trains several classifiers, and keeps the one that does best on held-out images. */
import { z } from "zod";
import { hasColour, MOST_SAMPLES } from "../../../engine/classify/mod.ts";
import type { HeldOut } from "../../../engine/learn/scores.ts";
import { meanOf } from "../../../engine/linalg/statistics.ts";
import { partOf } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { PictureFile } from "../../formats/types.ts";
import { defineMethod, type Method } from "../method.ts";
import { seed } from "../options.ts";
import { storedState } from "../stored.ts";
import {
  class_weight,
  type Classifier,
  classifyEntry,
  heldOutByClass,
  type Learning,
  meanRecall,
  metricsOf,
  sourceOf,
  weightingOf,
} from "./classifier.ts";
import { colour } from "./colour.ts";
import { patchKpca } from "./patches.ts";
import { texture } from "./texture.ts";

/** An earlier one stays unless it is clearly beaten: held-out images do not show that `texture` also bears rotation. */
const CANDIDATES = { inColour: [colour, texture, patchKpca], inGray: [texture, patchKpca, colour] };
const WORTHWHILE_ACCURACY = 0.02;
const SAMPLED_IMAGES = 12;

/** By a worthwhile share, and by more errors than chance would account for. A mean recall is as unsure as its rare classes. */
function beats(merit: number, holder: HeldOut, balanced: boolean): boolean {
  const counts = heldOutByClass(holder).filter((count) => count > 0), held = meritOf(holder, balanced);
  const examples = balanced ? counts.length / meanOf(counts.map((count) => 1 / count)) : holder.examples;
  return merit - held > Math.max(WORTHWHILE_ACCURACY, Math.sqrt((2 - merit - held) / examples));
}

function meritOf(heldOut: HeldOut, balanced: boolean): number {
  return balanced ? meanRecall(heldOut) : heldOut.accuracy;
}

async function anyInColour(files: PictureFile[]): Promise<boolean> {
  const count = Math.min(files.length, SAMPLED_IMAGES);
  for (let sample = 0; sample < count; sample++) {
    if (hasColour(await sourceOf(files[Math.floor(sample * files.length / count)])())) return true;
  }
  return false;
}

const train = defineMethod({
  task: "train",
  name: "auto",
  summary: "For any labelled images, in colour or gray: tries colour, texture and patch-kpca, and keeps the best.",
  inputs: ["labelled images"],
  options: z.strictObject({ class_weight, seed }),
  async run({ input, options, progress, warn }) {
    if (await input.kind() === "table") {
      throw new Refusal("option", "To train on a table, set the option target to the name of the column to predict.");
    }
    const files = await input.labelledPictures();
    const labels = files.map(({ label }) => label);
    const images = files.map(sourceOf);
    const { balanced } = weightingOf(options);
    const isInColour = await anyInColour(files);
    const candidates = isInColour ? CANDIDATES.inColour : CANDIDATES.inGray;
    const accuracies: Record<string, number | null> = {};
    let best: Learning & { classifier: Classifier } | undefined;
    for (const [index, classifier] of candidates.entries()) {
      if (best && !(best.heldOut && beats(1, best.heldOut, balanced))) break;
      try {
        const share = partOf(progress, index, candidates.length + 1);
        const learnt = await classifier.learn(images, labels, { ...options, balanced, posed: false, progress: share });
        accuracies[classifier.name] = learnt.heldOut?.accuracy ?? null;
        if (!best || beats(meritOf(learnt.heldOut!, balanced), best.heldOut!, balanced)) {
          best = { ...learnt, classifier };
        }
      } catch (error) {
        if (!best || !(error instanceof Refusal) || error.kind !== "limit") throw error;
        warn(`${classifier.name} was not tried. ${error.message}`);
      }
    }
    // Its posed copies cost several times as much as all the trials, so it gets them only once it has won.
    if (best!.classifier === patchKpca && 2 * images.length <= MOST_SAMPLES) {
      const share = partOf(progress, candidates.length, candidates.length + 1);
      best = {
        ...await patchKpca.learn(images, labels, { ...options, balanced, progress: share }),
        classifier: patchKpca,
      };
    }
    const { classifier, stored, model: { labels: names } } = best!;
    if (isInColour && classifier !== colour) {
      warn(`${classifier.name} did best on held-out images. It does not see colour.`);
    }
    const choice = { chosen: classifier.name, candidates: accuracies };
    const metrics = { ...choice, ...metricsOf(best!, labels, warn, options) };
    const state = { ...stored.state, chosen: classifier.name };
    return {
      model: { method: "auto", options, labels: names, metrics, tensors: stored.tensors, state },
      report: choice,
    };
  },
});

const classify = classifyEntry({ name: "auto" }, (model, images, { progress }) => {
  const names = CANDIDATES.inColour.map(({ name }) => name);
  const { chosen } = storedState(model, z.object({ chosen: z.enum(names) }));
  return CANDIDATES.inColour[names.indexOf(chosen)].probabilities(model, images, progress);
});

export const autoMethods: Method[] = [train, classify];
