/** Ratings with their ids, and how they and a recommender lie in a stored model. */
import { asFloat32, type Matrix, matrixToArray, type SparseMatrix, vectorToArray } from "../../../engine/arrays.ts";
import type { Recommender } from "../../../engine/dictionary/mod.ts";
import { compressRows, entriesOf, withoutRepeats } from "../../../engine/linalg/sparse.ts";
import { damagedModel } from "../../../engine/refusal.ts";
import type { Triplets } from "../../formats/types.ts";
import type { Model } from "../method.ts";
import { storedMatrix, storedNumber, storedStrings, storedVector } from "../stored.ts";

export interface Ids {
  rowIds: string[];
  columnIds: string[];
}

export interface RatingTable extends Ids {
  ratings: SparseMatrix;
}

export const NO_RATINGS: RatingTable = {
  rowIds: [],
  columnIds: [],
  ratings: compressRows(0, 0, { rows: new Int32Array(), columns: new Int32Array(), values: new Float32Array() }),
};

/** For each record, the place of its id among the known ones, or -1. */
export function placesAmong(known: string[], ids: string[], records: Int32Array): Int32Array {
  const places = new Map(known.map((id, place) => [id, place]));
  const translated = ids.map((id) => places.get(id) ?? -1);
  return records.map((index) => translated[index]);
}

/** A later rating of the same pair replaces the earlier one. A click counts as a rating of 1. */
export function withRatings(table: RatingTable, added: Triplets): RatingTable & { replaced: number } {
  const rowIds = [...new Set([...table.rowIds, ...added.rowIds])];
  const columnIds = [...new Set([...table.columnIds, ...added.columnIds])];
  const earlier = entriesOf(table.ratings);
  const before = earlier.values.length;
  const count = before + added.rows.length;
  const all = { rows: new Int32Array(count), columns: new Int32Array(count), values: new Float32Array(count) };
  for (const part of ["rows", "columns", "values"] as const) all[part].set(earlier[part]);
  all.rows.set(placesAmong(rowIds, added.rowIds, added.rows), before);
  all.columns.set(placesAmong(columnIds, added.columnIds, added.columns), before);
  if (added.values) all.values.set(added.values, before);
  else all.values.fill(1, before);
  const ratings = withoutRepeats(compressRows(rowIds.length, columnIds.length, all));
  return { rowIds, columnIds, ratings, replaced: count - ratings.values.length };
}

/**
 * The ratings are kept too: an update learns from the old and the new together, and nobody is recommended what they
 * have. `choices` are the atoms of who has what, which are all that clicks give.
 */
export function storeRatings(
  { rowIds, columnIds, ratings }: RatingTable,
  choices: Matrix,
  recommender?: Recommender,
): Required<Pick<Model, "tensors" | "state">> {
  const choiceAtoms = matrixToArray({ ...choices, data: asFloat32(choices.data) });
  const table = {
    rating_starts: vectorToArray(ratings.rowStarts),
    rating_columns: vectorToArray(ratings.columnIndices),
    rating_values: vectorToArray(ratings.values),
  };
  if (!recommender) return { tensors: { h: choiceAtoms, ...table }, state: { rowIds, columnIds, clicks: true } };
  const { mean, lowest, highest } = recommender;
  const tensors = {
    w: matrixToArray(recommender.codes),
    h: matrixToArray(recommender.atoms),
    row_bias: vectorToArray(recommender.rowBiases),
    column_bias: vectorToArray(recommender.columnBiases),
    choice_h: choiceAtoms,
    ...table,
  };
  return { tensors, state: { rowIds, columnIds, mean, lowest, highest } };
}

export function holdsClicks({ state }: Model): boolean {
  return state?.clicks === true;
}

export function storedRecommender(model: Model): Recommender & Ids {
  const rowIds = storedStrings(model, "rowIds");
  const columnIds = storedStrings(model, "columnIds");
  const atoms = storedMatrix(model, "h", [null, columnIds.length]);
  const [mean, lowest, highest] = ["mean", "lowest", "highest"].map((name) => storedNumber(model.state, name));
  return {
    rowIds,
    columnIds,
    atoms,
    codes: storedMatrix(model, "w", [rowIds.length, atoms.rows]),
    rowBiases: asFloat32(storedVector(model, "row_bias", rowIds.length)),
    columnBiases: asFloat32(storedVector(model, "column_bias", columnIds.length)),
    mean,
    lowest,
    highest,
  };
}

export function storedTable(model: Model): RatingTable {
  const [rowIds, columnIds] = ["rowIds", "columnIds"].map((name) => {
    const ids = storedStrings(model, name);
    if (new Set(ids).size < ids.length) throw damagedModel(`"${name}" must be free of repeats`);
    return ids;
  });
  const rows = rowIds.length;
  const columns = columnIds.length;
  const values = asFloat32(storedMatrix(model, "rating_values", [null]).data);
  const rowStarts = model.tensors.rating_starts?.data;
  const columnIndices = model.tensors.rating_columns?.data;
  const isRising = rowStarts instanceof Int32Array && rowStarts.length === rows + 1 &&
    rowStarts.every((start, row) => row === 0 ? start === 0 : start >= rowStarts[row - 1]);
  if (!isRising || rowStarts[rows] !== values.length) {
    throw damagedModel('"rating_starts" must be the start of each row');
  }
  const isWithin = columnIndices instanceof Int32Array && columnIndices.every((at) => at >= 0 && at < columns);
  if (!isWithin || columnIndices.length !== values.length) {
    throw damagedModel('"rating_columns" must be a column for each rating');
  }
  return { rowIds, columnIds, ratings: { rows, columns, rowStarts, columnIndices, values } };
}
