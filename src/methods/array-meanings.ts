/** What each array of a result means, for `/v1/methods`, `/docs` and the playground. */
import type { Method } from "./method.ts";

export interface ArrayMeaning {
  meaning: string;
  /** What runs along each axis. An array that was made from pictures has their axes instead. */
  axes: string[];
}

type Meanings = Record<string, ArrayMeaning>;

function array(axes: string, meaning: string): ArrayMeaning {
  return { meaning, axes: axes.split(" ") };
}

function factors(part: string, whatEachIs: string): Meanings {
  return {
    w: array(`row ${part}`, `How much of each ${part} each row holds.`),
    h: array(`${part} column`, whatEachIs),
  };
}

const SVD = {
  u: array("row component", "Where each row lies along each component. The table is about u·diag(s)·vt."),
  s: array("component", "The strength of each component, largest first."),
  vt: array("component column", "What each component is made of: its weight on each column."),
};
const SPLIT = {
  low_rank: array("row column", "What the rows have in common, without the outliers. In a video, the background."),
  sparse: array("row column", "How far each outlying cell is off, and 0 elsewhere. In a video, the foreground."),
  outlier_scores: array("row", "How odd each row is: higher is odder."),
  mask: array("frame y x", "For a video: 1 where something moves, and 0 elsewhere."),
};
const TRACKED = { ...SPLIT, filled: array("row column", "For an input with gaps: the same, with its gaps filled.") };
const NMF = factors("component", "What each component is made of. Nothing is negative, so the components add up.");
const DICTIONARY = factors("atom", "The atoms: patterns over the columns, a few of which add up to each row.");
const FACE = {
  clean: array("image y x", "Each face, with what covered it removed."),
  mask: array("image y x", "1 where the face was covered, and 0 elsewhere."),
};

/** By a method's name, after its task or before its selecting option where that changes the answer. */
const MEANINGS: Record<string, Meanings> = {
  "impute auto": { filled: array("row column", "The table's columns of numbers, with their gaps filled.") },
  "svd": SVD,
  "lp-svd": SVD,
  "transform svd": factors("component", SVD.vt.meaning),
  "pca": {
    w: array("row component", "The scores: where each row lies along each component."),
    h: array("component column", "The directions in which the rows differ most, as a weight on each column."),
    mean: array("column", "The mean of each column, which is taken off first."),
    scale: array("column", "With `standardize`: what each column is divided by."),
    explained_variance_ratio: array("component", "The share of the variance that each component explains."),
  },
  "rpca": SPLIT,
  "lp-rpca": SPLIT,
  "online-rpca": TRACKED,
  "online-svd": TRACKED,
  "nmf": NMF,
  "bayes-nmf": {
    ...NMF,
    w_std: array("row component", "The uncertainty of each value of w, as a standard deviation."),
    h_std: array("component column", "The uncertainty of each value of h, as a standard deviation."),
    rank_posterior: array("rank", "The probability of each number of components."),
  },
  "cnmf": {
    w: array("time motif", "When each motif starts, and how strongly."),
    h: array("motif lag column", "The motifs: how each runs over the columns, from its start."),
  },
  "ksvd": DICTIONARY,
  "stark": DICTIONARY,
  "modl": factors("component", SVD.vt.meaning),
  "modl layout": {
    w: array("user taste", "How much of each taste each user has."),
    h: array("taste item", "How strongly each item appeals to each taste."),
    row_bias: array("user", "How far above the mean each user rates."),
    column_bias: array("item", "How far above the mean each item is rated."),
  },
  "kpca": { features: array("row component", "New coordinates for each row, in which like rows lie close together.") },
  "gev-kmeans": {
    centers: array("cluster column", "The centre of each cluster."),
    labels: array("row", "The cluster of each row, counted from 0."),
  },
  "cartoon-texture": {
    cartoon: array("y x", "The image's smooth areas and edges."),
    texture: array("y x", "Its fine, repeating pattern."),
    atoms: array("atom y x", "The small patterns that the texture is made of."),
  },
  "cfl": { counts: array("row column", "How often each of the model's phrases occurs in each text.") },
  "rdbm": FACE,
  "rdam": { ...FACE, landmarks: array("image point coordinate", "Each face's landmarks in pixels, x and then y.") },
};

/** Nothing for an entry that does not answer with arrays. */
export function meaningsOf({ task, name, selectedBy }: Method): Meanings | undefined {
  const answersArrays = ["factorize", "transform", "impute"].includes(task) || task === "update" && !selectedBy;
  if (!answersArrays) return undefined;
  return MEANINGS[`${task} ${name}`] ?? MEANINGS[selectedBy ? `${name} ${selectedBy}` : name];
}
