/** What the classifiers share: the card's metrics, the answer, and the two entries of each that takes images. */
import { z } from "zod";
import type { Matrix } from "../../../engine/arrays.ts";
import {
  DEFAULT_SIZE,
  hasColour,
  type ImageSource,
  type PatchClassifierOptions,
  readImage,
} from "../../../engine/classify/mod.ts";
import type { Trained } from "../../../engine/learn/held-out.ts";
import { indexOfLargest } from "../../../engine/learn/scores.ts";
import { rowOf, splitRows } from "../../../engine/linalg/rows.ts";
import type { Progress } from "../../../engine/progress.ts";
import { listed } from "../../formats/refusals.ts";
import type { Answer, PictureFile, Warn } from "../../formats/types.ts";
import { type Call, defineMethod, type Method, type Model } from "../method.ts";
import { whole } from "../options.ts";
import { storedLabels } from "./stored.ts";

export const size = whole(24, 96).default(DEFAULT_SIZE).describe(
  "Images are resized to about size² pixels, in the usual shape of the training images.",
);

/** The card's figures. It warns of the classes that they cannot speak for. */
export function metricsOf(
  { model, settings, heldOut }: Trained<{ labels: string[] }>,
  labels: string[],
  warn: (message: string) => void,
): Record<string, unknown> {
  const counts = new Map(model.labels.map((label) => [label, 0]));
  for (const label of labels) counts.set(label, counts.get(label)! + 1);
  const lone = model.labels.filter((label) => counts.get(label) === 1).map((label) => JSON.stringify(label));
  if (!heldOut) {
    warn(
      "Every class has one example, so none could be held out: the accuracy is unknown and the scores are not calibrated.",
    );
  } else if (lone.length > 0) {
    warn(`The accuracy leaves out the classes with one example: ${listed(lone)}.`);
  }
  const right = heldOut?.confusion.reduce((sum, row, own) => sum + row[own], 0) ?? Infinity;
  if (heldOut?.confusion.some((row) => row.reduce((sum, count) => sum + count) >= right)) {
    warn("On held-out examples the model does no better than always answering the commonest class.");
  }
  return {
    accuracy: heldOut?.accuracy ?? null,
    confusion: heldOut?.confusion ?? null,
    held_out: heldOut?.examples ?? 0,
    examples: [...counts.values()],
    settings,
  };
}

export function resultsOf(names: string[], labels: string[], probabilities: Matrix): Answer {
  const results = splitRows(probabilities).map((scores, row) => ({
    name: names[row],
    label: labels[indexOfLargest(scores)],
    scores: Object.fromEntries(labels.map((label, own) => [label, scores[own]])),
  }));
  const table = (): (string | number)[][] => [
    ["name", "label", ...labels.map((label) => `score_${label}`)],
    ...results.map(({ name, label }, row) => [name, label, ...rowOf(probabilities, row)]),
  ];
  return { kind: "json", body: { results }, table };
}

export interface ImageClassifier<Options, Learnt> {
  name: string;
  /** What it suits. Those who name no method are shown this. */
  summary: string;
  paper?: string;
  seesColour?: boolean;
  options: Method<Options>["options"];
  train(images: ImageSource[], labels: string[], options: Options & { progress: Progress }): Promise<Trained<Learnt>>;
  store(learnt: Learnt): Pick<Model, "tensors" | "state">;
  load(model: Model, labels: string[]): Learnt;
  classify(learnt: Learnt, images: ImageSource[], progress: Progress): Promise<Matrix>;
}

export type Learning = Trained<{ labels: string[] }> & { stored: Pick<Model, "tensors" | "state"> };

/** A classifier's two entries, and its two halves for `auto` to call. */
export interface Classifier {
  name: string;
  entries: Method[];
  /** With the default options, and these laid over them. */
  learn(
    images: ImageSource[],
    labels: string[],
    given: PatchClassifierOptions & { progress: Progress },
  ): Promise<Learning>;
  probabilities(model: Model, images: ImageSource[], progress: Progress): Promise<Matrix>;
}

function sourceOf(file: PictureFile): ImageSource {
  return async () => (await file.read()).image;
}

export function classifyEntry(
  { name, paper }: Pick<Method, "name" | "paper">,
  probabilities: (model: Model, images: ImageSource[], call: Call<unknown>) => Promise<Matrix>,
): Method {
  return defineMethod({
    task: "classify",
    name,
    summary: `Classifies images with a model trained with \`${name}\`.`,
    paper,
    model: { required: true, trainedBy: [name] },
    inputs: ["image", "stack"],
    options: z.strictObject({}),
    async run(call) {
      const labels = storedLabels(call.model!);
      const files = await call.input.pictures();
      const scores = await probabilities(call.model!, files.map(sourceOf), call);
      return { answer: resultsOf(files.map((file) => file.name), labels, scores) };
    },
  });
}

export function imageClassifier<Options extends Record<string, unknown>, Learnt extends { labels: string[] }>(
  { name, summary, paper, seesColour, options, train, store, load, classify }: ImageClassifier<Options, Learnt>,
): Classifier {
  const watched = (images: ImageSource[], warn: Warn): ImageSource[] =>
    seesColour ? images : images.map((source) => async () => {
      const image = await readImage(source);
      if (hasColour(image)) {
        warn(`${name} sees only gray, and was given colour. A model trained with method=auto sees it.`);
      }
      return image;
    });
  const probabilities: Classifier["probabilities"] = (model, images, progress) =>
    classify(load(model, storedLabels(model)), images, progress);
  const trainEntry = defineMethod({
    task: "train",
    name,
    summary,
    paper,
    inputs: ["labelled images"],
    options,
    async run({ input, options, progress, warn }) {
      const files = await input.labelledPictures();
      const labels = files.map(({ label }) => label);
      const trained = await train(watched(files.map(sourceOf), warn), labels, { ...options, progress });
      const metrics = metricsOf(trained, labels, warn);
      return { model: { method: name, options, labels: trained.model.labels, metrics, ...store(trained.model) } };
    },
  });
  return {
    name,
    entries: [
      trainEntry,
      classifyEntry(
        { name, paper },
        (model, images, { progress, warn }) => probabilities(model, watched(images, warn), progress),
      ),
    ],
    async learn(images, labels, given): Promise<Learning> {
      const trained = await train(images, labels, { ...options.parse({}) as Options, ...given });
      return { ...trained, stored: store(trained.model) };
    },
    probabilities,
  };
}
