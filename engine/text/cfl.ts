/**
 * Compressive feature learning: the n-grams that compress a corpus best become the features of a linear classifier.
 * Paskov, Mitchell and Hastie, "An efficient algorithm for large scale compressive feature learning", 2014.
 */
import type { Matrix, SparseMatrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { indexClasses, type Trained, type TrainingOptions } from "../learn/held-out.ts";
import { classifyLinear, trainLinear } from "../learn/linear.ts";
import { sparseDesign } from "../learn/sparse-design.ts";
import { stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { compress } from "./compress.ts";
import { findPointers, GAP, readCorpus } from "./corpus.ts";
import { countInCorpus, keptNgrams, type Ngrams } from "./ngrams.ts";

export interface CflOptions extends TrainingOptions {
  /** K, the most words in an n-gram. */
  length?: number;
  /** The cost of a pointer, where storing a word costs 1. More gives more and longer phrases. */
  lambda?: number;
}

export interface CflModel extends Ngrams {
  labels: string[];
  /** Each n-gram's inverse document frequency, times the weight chosen for phrases. */
  importance: Float32Array;
  classifier: Matrix;
}

const BYTES_PER_POINTER = 48;
/** Above this many counts times classes, cross-validation would take most of the time, so it runs fewer folds. */
const HEAVY_TRAINING = 5e6;

/** Sublinear tf-idf, with rows of unit length. */
function weigh(counts: SparseMatrix, importance: Float32Array): SparseMatrix {
  const { rows, rowStarts, columnIndices } = counts, values = counts.values.slice();
  for (let row = 0; row < rows; row++) {
    const first = rowStarts[row], end = rowStarts[row + 1];
    let energy = 0;
    for (let at = first; at < end; at++) {
      values[at] = (values[at] > 1 ? 1 + Math.log(values[at]) : 1) * importance[columnIndices[at]];
      energy += values[at] * values[at];
    }
    for (let at = first, norm = Math.sqrt(energy) || 1; at < end; at++) values[at] /= norm;
  }
  return { ...counts, values };
}

export async function trainCfl(
  texts: string[],
  labels: string[],
  { length = 3, lambda = 1, balanced, seed, progress }: CflOptions = {},
): Promise<Trained<CflModel> & { iterations: number; compression: number }> {
  const classes = indexClasses(labels, texts.length), corpus = readCorpus(texts);
  const wordCount = corpus.tokens.length - texts.length;
  const worded = new Set(labels.filter((_, document) => corpus.tokens[corpus.starts[document]] !== GAP));
  const empty = classes.names.find((name) => !worded.has(name));
  if (empty !== undefined) throw new Refusal("content", `No text of the class ${JSON.stringify(empty)} holds a word.`);
  requireMemory(
    BYTES_PER_POINTER * length * corpus.tokens.length + 24 * classes.names.length * corpus.words.length,
    `A corpus of ${wordCount} words in ${classes.names.length} classes`,
  );

  const pointers = findPointers(corpus, length);
  const { kept, cost, iterations } = compress(pointers, lambda, stage(progress, 0, 0.6));
  const ngrams = keptNgrams(corpus, pointers, kept), counts = countInCorpus(ngrams, corpus);
  const documentsWith = new Float32Array(counts.columns);
  for (const ngram of counts.columnIndices) documentsWith[ngram]++;
  const importanceAt = (phraseWeight: number): Float32Array =>
    documentsWith.map((count, ngram) =>
      (1 + Math.log((1 + texts.length) / (1 + count))) * (ngram < ngrams.words.length ? 1 : phraseWeight)
    );

  const { model: classifier, settings, heldOut } = await trainLinear(classes, {
    ladders: { emphasis: [0, 0.5, 0.9], phrase_weight: [0, 0.5, 1] },
    start: { emphasis: 0.5, phrase_weight: 0.5, cost: 1 },
    design: ({ emphasis, phrase_weight }) => sparseDesign(weigh(counts, importanceAt(phrase_weight)), emphasis),
    enoughHeldOut: counts.values.length * classes.names.length > HEAVY_TRAINING ? 1000 : undefined,
    balanced,
    seed,
    progress: stage(progress, 0.6, 1),
  });
  const model = { ...ngrams, labels: classes.names, importance: importanceAt(settings.phrase_weight), classifier };
  return { model, settings, heldOut, iterations, compression: cost / (lambda * wordCount + corpus.words.length) };
}

/** Documents × n-grams, in the order of `spellNgrams`. */
export function countNgrams(ngrams: Ngrams, texts: string[]): SparseMatrix {
  return countInCorpus(ngrams, readCorpus(texts, ngrams.words));
}

/** A row of probabilities for each row of `countNgrams`, in the order of the model's labels. */
export function classifyCounts(model: CflModel, counts: SparseMatrix): Matrix<Float64Array> {
  return classifyLinear(model.classifier, weigh(counts, model.importance));
}
