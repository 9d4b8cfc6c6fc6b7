import { z } from "zod";
import { asFloat32, type SparseMatrix, vectorToArray } from "../../../engine/arrays.ts";
import { damagedModel, Refusal } from "../../../engine/refusal.ts";
import { type CflModel, classifyCounts, countNgrams, GAP, spellNgrams, trainCfl } from "../../../engine/text/mod.ts";
import type { NamedArray } from "../../formats/types.ts";
import { defineMethod, type Method, type Model } from "../method.ts";
import { flag, real, seed, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedIndices, storedMatrix, storedVector } from "../stored.ts";
import { class_weight, metricsOf, resultsOf, weightingOf } from "./classifier.ts";
import { floats, storedLabels } from "./stored.ts";

const MOST_DENSE_COUNTS = 50_000_000;

const needsModel = { required: true, trainedBy: ["cfl"] };

/** The words are one text in a tensor, which keeps the card small. No word holds a line break. */
function store({ words, phrases, importance, classifier }: CflModel): Model["tensors"] {
  return {
    words: vectorToArray(new TextEncoder().encode(words.join("\n"))),
    phrases: vectorToArray(Int32Array.from([GAP, ...phrases.flatMap((phrase) => [...phrase, GAP])])),
    importance: vectorToArray(importance),
    classifier: floats(classifier),
  };
}

function load(model: Model): CflModel {
  const labels = storedLabels(model);
  const bytes = model.tensors.words?.data;
  if (!(bytes instanceof Uint8Array)) throw damagedModel('"words" must be bytes');
  const words = new TextDecoder().decode(bytes).split("\n");
  const joined = storedIndices(model, "phrases", words.length);
  const phrases: Int32Array[] = [];
  for (let start = 1, end; (end = joined.indexOf(GAP, start)) >= 0; start = end + 1) {
    phrases.push(joined.subarray(start, end));
  }
  if (phrases.some(({ length }) => length < 2) || joined[0] !== GAP) {
    throw damagedModel("a phrase must have two words or more");
  }
  const count = words.length + phrases.length;
  const importance = asFloat32(storedVector(model, "importance", count));
  return {
    labels,
    words,
    phrases,
    importance,
    classifier: storedMatrix(model, "classifier", [labels.length, count + 1]),
  };
}

function asTable({ rows, columns, rowStarts, columnIndices, values }: SparseMatrix, ngrams: string[]): NamedArray {
  if (rows * columns > MOST_DENSE_COUNTS) {
    throw new Refusal(
      "limit",
      `${rows} texts by ${columns} n-grams is more than ${MOST_DENSE_COUNTS} counts. Send sparse=true, or fewer texts.`,
    );
  }
  const data = new Int32Array(rows * columns);
  for (let row = 0; row < rows; row++) {
    for (let at = rowStarts[row]; at < rowStarts[row + 1]; at++) data[row * columns + columnIndices[at]] = values[at];
  }
  return { shape: [rows, columns], data, columnNames: ngrams };
}

function asTriplets({ rows, rowStarts, columnIndices, values }: SparseMatrix): NamedArray {
  const data = new Int32Array(3 * values.length);
  for (let row = 0; row < rows; row++) {
    for (let at = rowStarts[row]; at < rowStarts[row + 1]; at++) data.set([row, columnIndices[at], values[at]], 3 * at);
  }
  return { shape: [values.length, 3], data, columnNames: ["text", "ngram", "count"] };
}

const train = defineMethod({
  task: "train",
  name: "cfl",
  summary:
    "For labelled text in any script, short or long: the phrases that compress it best, and a linear classifier.",
  paper: PAPERS.cfl,
  inputs: ["text"],
  options: z.strictObject({
    length: whole(1, 5).default(3).describe("The most words in an n-gram."),
    lambda: real(0.01, 100).default(1).describe(
      "The cost of using an n-gram once, where storing a word costs 1. More gives more phrases.",
    ),
    class_weight,
    seed,
  }),
  async run({ input, options, progress, warn }) {
    const { texts, labels = [] } = await input.texts({ labelled: true });
    const trained = await trainCfl(texts, labels, { ...options, ...weightingOf(options), progress });
    const { model, compression } = trained;
    const sizes = { words: model.words.length, phrases: model.phrases.length, compression };
    const isPlain = sizes.phrases === 0 || trained.settings.phrase_weight === 0;
    if (isPlain) warn("Phrases did not help on these texts, so the model classifies by plain tf-idf of single words.");
    const metrics = {
      ...metricsOf(trained, labels, warn, options),
      ...sizes,
      features: isPlain ? "words" : "words and phrases",
    };
    return {
      model: { method: "cfl", options, labels: model.labels, metrics, tensors: store(model) },
      report: { iterations: trained.iterations },
    };
  },
});

const classify = defineMethod({
  task: "classify",
  name: "cfl",
  summary: "Classifies texts with a `cfl` model.",
  paper: PAPERS.cfl,
  model: needsModel,
  inputs: ["text"],
  options: z.strictObject({}),
  async run({ input, model, warn }) {
    const learnt = load(model!);
    const { texts } = await input.texts();
    const counts = countNgrams(learnt, texts);
    const names = texts.map((_, row) => String(row + 1));
    const unknown = names.filter((_, row) => counts.rowStarts[row] === counts.rowStarts[row + 1]);
    if (unknown.length > 0) {
      warn(
        `No word is known to the model in ${unknown.length} of the texts, first in text ${
          unknown[0]
        }: their labels are guesses.`,
      );
    }
    return { answer: resultsOf(names, learnt.labels, classifyCounts(learnt, counts)) };
  },
});

const transform = defineMethod({
  task: "transform",
  name: "cfl",
  summary: "Gives a `cfl` model's `ngrams`, and the `counts` of them in each text.",
  paper: PAPERS.cfl,
  model: needsModel,
  inputs: ["text"],
  options: z.strictObject({
    sparse: flag().default(false).describe(
      "Gives `counts` as rows of text, n-gram and count, numbered from 0, without the zeros.",
    ),
  }),
  async run({ input, model, options }) {
    const learnt = load(model!);
    const ngrams = spellNgrams(learnt);
    const found = countNgrams(learnt, (await input.texts()).texts);
    const counts = options.sparse ? asTriplets(found) : asTable(found, ngrams);
    return { answer: { kind: "arrays", arrays: { counts }, extras: { ngrams } } };
  },
});

export const cflMethods: Method[] = [train, classify, transform];
