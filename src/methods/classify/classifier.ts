/** What the classifiers share: the card's metrics, the answer, and the two entries of each that takes images. */
import { z } from "zod";
import type { Image, Matrix } from "../../../engine/arrays.ts";
import {
  DEFAULT_SIZE,
  hasColour,
  type ImageSource,
  type PatchClassifierOptions,
  readImage,
} from "../../../engine/classify/mod.ts";
import type { Trained } from "../../../engine/learn/held-out.ts";
import { type HeldOut, indexOfLargest } from "../../../engine/learn/scores.ts";
import { rowOf, splitRows } from "../../../engine/linalg/rows.ts";
import { meanOf } from "../../../engine/linalg/statistics.ts";
import type { Progress } from "../../../engine/progress.ts";
import { listed } from "../../formats/refusals.ts";
import type { Answer, PictureFile, Warn } from "../../formats/types.ts";
import { type Call, defineMethod, type Method, type Model } from "../method.ts";
import { whole } from "../options.ts";
import { asSeen } from "./as-seen.ts";
import { storedLabels } from "./stored.ts";

export const size = whole(24, 96).default(DEFAULT_SIZE).describe(
  "Images are resized to about size² pixels, in the usual shape of the training images.",
);

export const class_weight = z.enum(["none", "balanced"]).default("none").describe(
  "`balanced` makes every class count alike, however few its examples: rare ones are found more often, and common ones less.",
);

export interface Weighting {
  class_weight?: "none" | "balanced";
}

/** The engine's form of `class_weight`. */
export function weightingOf(options: Weighting): { balanced: boolean } {
  return { balanced: options.class_weight === "balanced" };
}

const POOR_RECALL = 1 / 3;

export function heldOutByClass({ confusion }: HeldOut): number[] {
  return confusion.map((row) => row.reduce((sum, count) => sum + count));
}

export function meanRecall({ recall }: HeldOut): number {
  return meanOf(recall.filter((share) => share !== null));
}

/** Warns of a model that has learnt nothing, and of classes that it finds far more rarely than chance would explain. */
function doubtHeldOut(heldOut: HeldOut, names: string[], balanced: boolean, warn: Warn): void {
  const { accuracy, confusion, examples, recall } = heldOut, counts = heldOutByClass(heldOut);
  const isUseless = balanced
    ? meanRecall(heldOut) <= 1 / counts.filter((count) => count > 0).length
    : accuracy <= Math.max(...counts) / examples;
  if (isUseless) warn("On held-out examples the model does no better than always answering the commonest class.");
  const missed = [...names.keys()].filter((own) =>
    counts[own] > 1 &&
    recall[own]! < Math.min(POOR_RECALL, accuracy - 3 * Math.sqrt(accuracy * (1 - accuracy) / counts[own]))
  ).sort((one, other) => recall[one]! - recall[other]!);
  if (missed.length === 0) return;
  const found = missed.map((own) => `${JSON.stringify(names[own])} (${confusion[own][own]} of ${counts[own]})`);
  const mayBalance = !balanced && missed.some((own) => 2 * counts[own] <= Math.max(...counts));
  const advice = mayBalance ? "Train with class_weight=balanced, or with more examples." : "More examples may help.";
  warn(`The model hardly finds the held-out examples of ${listed(found)}. ${advice}`);
}

/** The card's figures. It warns of the classes that they cannot speak for, and of those that are hardly found. */
export function metricsOf(
  { model, settings, heldOut }: Trained<{ labels: string[] }>,
  labels: string[],
  warn: Warn,
  options: Weighting = {},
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
  if (heldOut) doubtHeldOut(heldOut, model.labels, weightingOf(options).balanced, warn);
  return {
    accuracy: heldOut?.accuracy ?? null,
    recall: heldOut?.recall ?? null,
    confusion: heldOut?.confusion ?? null,
    held_out: heldOut?.examples ?? 0,
    examples: [...counts.values()],
    settings,
  };
}

export function resultsOf(names: string[], labels: string[], probabilities: Matrix, title?: string): Answer {
  const results = splitRows(probabilities).map((scores, row) => ({
    name: names[row],
    label: labels[indexOfLargest(scores)],
    scores: Object.fromEntries(labels.map((label, own) => [label, scores[own]])),
  }));
  const table = (): (string | number)[][] => [
    [title || "name", "label", ...labels.map((label) => `score_${label}`)],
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

export function sourceOf(file: PictureFile): () => Promise<Image> {
  return async () => asSeen(await file.read());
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
      const gray = new Set<PictureFile>();
      const images = files.map((file) => async () => {
        const image = await sourceOf(file)();
        if (call.model!.state?.inColour === true && !hasColour(image)) gray.add(file);
        return image;
      });
      const scores = await probabilities(call.model!, images, call);
      if (gray.size > 0) {
        const names = listed([...gray].map((file) => JSON.stringify(file.name)));
        call.warn(`The model learnt from colour, so its labels for these gray pictures are doubtful: ${names}.`);
      }
      return { answer: resultsOf(files.map((file) => file.name), labels, scores) };
    },
  });
}

export function imageClassifier<
  Options extends Record<string, unknown> & Weighting,
  Learnt extends { labels: string[] },
>(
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
      const trained = await train(watched(files.map(sourceOf), warn), labels, {
        ...options,
        ...weightingOf(options),
        progress,
      });
      const metrics = metricsOf(trained, labels, warn, options);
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
