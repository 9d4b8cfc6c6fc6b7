/** Writes and reads the model of a table. What is read may come from a damaged file. */
import { z } from "zod";
import { asFloat64, matrixToArray, vectorToArray } from "../../../engine/arrays.ts";
import { type Matrix64, zeros } from "../../../engine/linalg/dense.ts";
import { damagedModel } from "../../../engine/refusal.ts";
import { indicatorsOf, type TableModel } from "../../../engine/regression/mod.ts";
import type { Model } from "../method.ts";
import { storedMatrix, storedState, storedVector } from "../stored.ts";

const column = { name: z.string(), marksGaps: z.boolean() };
const STATE = z.object({
  encodings: z.array(z.union([
    z.object({ ...column, levels: z.array(z.string()), coded: z.int().min(0) })
      .refine(({ levels, coded }) => coded <= levels.length),
    z.object({
      ...column,
      range: z.tuple([z.number(), z.number()]),
      tails: z.object({ centre: z.number(), spread: z.number().positive() }).optional(),
    }),
  ])).min(1),
  noise: z.number().min(0),
  width: z.number().min(0),
});

export function storeTableModel(model: TableModel): Required<Pick<Model, "tensors" | "state">> {
  const { encodings, noise, width, basis, weights, landmarks } = model;
  const vectors = (["means", "deviations", "scales", "variances"] as const).map((
    name,
  ) => [name, vectorToArray(model[name])]);
  const tensors = {
    ...Object.fromEntries(vectors),
    basis: matrixToArray(basis),
    weights: matrixToArray(weights),
    ...(width > 0 && { landmarks: matrixToArray(landmarks) }),
  };
  return { tensors, state: { encodings, noise, width } };
}

export function storedTableModel(model: Model, outputs: number): TableModel {
  const state = storedState(model, STATE), columns = indicatorsOf(state.encodings).length;
  const vector = (name: string, length = columns): Float64Array => asFloat64(storedVector(model, name, length));
  const matrix = (name: string, shape: (number | null)[]): Matrix64 => {
    const stored = storedMatrix(model, name, shape);
    return { ...stored, data: asFloat64(stored.data) };
  };
  const basis = matrix("basis", [null, columns]), deviations = vector("deviations");
  if (deviations.some((value) => value < 0)) throw damagedModel('"deviations" must be free of negative values');
  const landmarks = state.width > 0 ? matrix("landmarks", [null, columns]) : zeros(0, columns);
  return {
    ...state,
    means: vector("means"),
    deviations,
    scales: vector("scales"),
    basis,
    variances: vector("variances", basis.rows),
    landmarks,
    weights: matrix("weights", [outputs, columns + landmarks.rows + 1]),
  };
}
