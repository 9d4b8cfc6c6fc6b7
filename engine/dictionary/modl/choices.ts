/**
 * What people choose, as against how they rate it. Who has what is a matrix of ones and zeros without gaps, so its best
 * atoms are its leading singular vectors, and a row's projection on them scores the items that it lacks.
 * Cremonesi, Koren and Turrin, "Performance of recommender algorithms on top-N recommendation tasks", 2010.
 */
import type { Matrix, SparseMatrix } from "../../arrays.ts";
import { firstRows, type Matrix64 } from "../../linalg/dense.ts";
import { multiply } from "../../linalg/multiply.ts";
import { Random } from "../../linalg/random.ts";
import { rowOf } from "../../linalg/rows.ts";
import { compressRows, entriesOf, pickEntries, pickSparseRows } from "../../linalg/sparse.ts";
import { projectRows, truncatedSvd } from "../../lowrank/mod.ts";
import { type Progress, stage } from "../../progress.ts";

export interface ChoiceOptions {
  /** Chosen on a hold-out if left out. */
  rank?: number;
  seed?: number;
  progress?: Progress;
}

export interface Choices {
  /** rank × items, orthonormal. */
  atoms: Matrix64;
  /** The share of the held-out choices that were among their users' first ten, if the rank was chosen on any. */
  holdOutRecall?: number;
}

export interface Recommending {
  top: number;
  /** The chance, from 0 to 1, that a user would like an item once they had it. */
  liking?(user: number, item: number): number;
}

export interface Recommendation {
  item: number;
  score: number;
}

const RANKS = [1, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64];
/** Where there are too few choices to hold any out. */
const DEFAULT_RANK = 4;
const FEWEST_HELD_OUT = 30;
/** A longer list than is usually asked for gives a steadier measure. */
const SCORED_PLACES = 30;
const MOST_FACTOR_VALUES = 2 ** 25;
const MOST_SCORES = { tried: 2 ** 22, atOnce: 2 ** 20 };
/** Enough to order the items about which the atoms say nothing. */
const POPULARITY_WEIGHT = 1e-6;

/** The matrix with a 1 for each of its entries. */
export function asChoices(matrix: SparseMatrix): SparseMatrix {
  return { ...matrix, values: new Float32Array(matrix.values.length).fill(1) };
}

/** Only which entries `had` stores counts, not their values. */
export function learnChoices(had: SparseMatrix, { rank, seed, progress }: ChoiceOptions = {}): Choices {
  const ones = asChoices(had);
  const chosen = rank === undefined ? chooseRank(ones, seed, stage(progress, 0, 0.6)) : { rank };
  const { vt } = truncatedSvd(ones, { rank: chosen.rank, seed, progress: stage(progress, 0.6, 1) });
  return { atoms: vt, holdOutRecall: chosen.holdOutRecall };
}

function chooseRank(ones: SparseMatrix, seed = 0, progress: Progress): { rank: number; holdOutRecall?: number } {
  const { rows, columns, values: { length } } = ones;
  // At full rank a projection gives back only what each user has.
  const most = Math.max(Math.min(rows / 2, columns / 2, MOST_FACTOR_VALUES / (rows + columns)), 1);
  const ranks = RANKS.filter((rank) => rank <= most);
  const count = Math.floor(length / 10);
  if (count < FEWEST_HELD_OUT) return { rank: Math.min(ranks.at(-1)!, DEFAULT_RANK) };

  const random = new Random(seed);
  const order = random.permutation(length);
  const [test, train] = [order.subarray(0, count), order.subarray(count)]
    .map((part) => compressRows(rows, columns, pickEntries(entriesOf(ones), part.sort())));
  const { vt } = truncatedSvd(train, { rank: ranks.at(-1)!, seed, progress });
  const users = random.permutation(rows).filter((user) => test.rowStarts[user + 1] > test.rowStarts[user])
    .slice(0, Math.max(MOST_SCORES.tried / columns, 200));
  const wanted = Array.from(users, (user) => itemsOf(test, user));
  const total = wanted.reduce((sum, items) => sum + items.size, 0);
  const trials = ranks.map((rank) => {
    const places = recommend(train, firstRows(vt, rank), users, { top: SCORED_PLACES })
      .flatMap((list, at) => list.flatMap(({ item }, place) => wanted[at].has(item) ? [place] : []));
    const gain = places.reduce((sum, place) => sum + 1 / Math.log2(place + 2), 0);
    return { rank, gain, holdOutRecall: places.filter((place) => place < 10).length / total };
  });
  return trials.reduce((best, trial) => trial.gain > best.gain ? trial : best);
}

function itemsOf({ rowStarts, columnIndices }: SparseMatrix, user: number): Set<number> {
  return new Set(user < 0 ? [] : columnIndices.subarray(rowStarts[user], rowStarts[user + 1]));
}

/** For each user, the best items that `had` does not list for them. A user of -1 is unknown, and gets the popular ones. */
export function recommend(
  had: SparseMatrix,
  atoms: Matrix,
  users: Int32Array,
  { top, liking = () => 1 }: Recommending,
): Recommendation[][] {
  const popularity = new Float64Array(had.columns);
  for (let entry = 0; entry < had.columnIndices.length; entry++) popularity[had.columnIndices[entry]] += 1 / had.rows;
  const bestOf = (user: number, scores: Float64Array): Recommendation[] => {
    const own = itemsOf(had, user);
    const best: Recommendation[] = [];
    let least = -Infinity;
    for (let item = 0; item < scores.length; item++) {
      const choice = scores[item] + POPULARITY_WEIGHT * popularity[item];
      if (choice <= least || own.has(item)) continue;
      const score = choice > 0 ? choice * liking(user, item) : choice;
      if (score <= least) continue;
      best.splice(best.findLastIndex((other) => other.score >= score) + 1, 0, { item, score });
      if (best.length > top) best.pop();
      if (best.length === top) least = best[top - 1].score;
    }
    return best;
  };
  const popular = users.includes(-1) ? bestOf(-1, popularity) : [];
  const codes = projectRows(asChoices(pickSparseRows(had, users.map((user) => Math.max(user, 0)))), atoms);
  const step = Math.ceil(MOST_SCORES.atOnce / had.columns);
  const lists: Recommendation[][] = [];
  for (let first = 0; first < users.length; first += step) {
    const data = codes.data.subarray(first * atoms.rows, (first + step) * atoms.rows);
    const scores = multiply({ rows: data.length / atoms.rows, columns: atoms.rows, data }, atoms);
    users.subarray(first, first + step).forEach((user, row) => {
      lists.push(user < 0 ? popular : bestOf(user, rowOf(scores, row)));
    });
  }
  return lists;
}
