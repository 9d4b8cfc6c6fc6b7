import { z } from "zod";
import { asFloat64, type Matrix, matrixToArray, vectorToArray } from "../../../engine/arrays.ts";
import { damagedModel, Refusal } from "../../../engine/refusal.ts";
import { predictSlrm, type Slrm, trainSlrm } from "../../../engine/regression/mod.ts";
import { quote } from "../../formats/refusals.ts";
import type { NamedMatrix } from "../../formats/types.ts";
import { storedLayout } from "../columns.ts";
import { defineMethod, type Method, type Model } from "../method.ts";
import { nearestHint } from "../nearest.ts";
import { real, seed, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedMatrix, storedNumber, storedVector } from "../stored.ts";
import { predictionsOf } from "./predictions.ts";

const entry = { name: "slrm", paper: PAPERS.slrm };
const VECTORS = ["variances", "weights", "means", "deviations"] as const;
const CHOSEN = "Chosen on held-out rows if left out.";

function withColumns({ rows, columns, data }: Matrix, places: number[]): Matrix<Float64Array> {
  const picked = new Float64Array(rows * places.length)
    .map((_, index) => data[Math.floor(index / places.length) * columns + places[index % places.length]]);
  return { rows, columns: places.length, data: picked };
}

function allBut(left: number, columns: number): number[] {
  return [...Array(columns).keys()].filter((column) => column !== left);
}

function findTarget(
  target: string | undefined,
  { matrix: { columns }, columnNames = [], columnNumbers }: NamedMatrix,
): number {
  if (target === undefined) return columns - 1;
  const name = target.trim().normalize("NFC");
  const place = columnNames.indexOf(name);
  if (place !== columnNames.lastIndexOf(name)) {
    throw new Refusal("content", `The table has several columns named ${quote(name)}, the target.`);
  }
  if (place >= 0) return place;
  const numbers = columnNumbers ?? Array.from({ length: columns }, (_, column) => column + 1);
  if (/^\d+$/.test(name) && numbers.includes(Number(name))) return numbers.indexOf(Number(name));
  const hint = columnNames.length > 0 ? nearestHint(name, columnNames) : " The table has no header.";
  throw new Refusal(
    "option",
    `target must be the name of a column of numbers, or its number from 1 to ${numbers.at(-1)}; received ${
      quote(target)
    }.${hint}`,
  );
}

const train = defineMethod({
  ...entry,
  task: "train",
  summary: "Predicts one column of a table from the others, where any value may be missing.",
  inputs: ["matrix"],
  options: z.strictObject({
    target: z.string().optional().describe(
      "The column to predict: its name, or its number from 1. The last if left out.",
    ),
    rank: whole(1, 1024).optional().describe(`The dimension of the subspace. ${CHOSEN}`),
    reconstruction: real(1e-6, 1e6).optional().describe(
      `The weight of the features' error against the target's; less lets the target turn the subspace more. ${CHOSEN}`,
    ),
    l1: real(0, 1e6).optional().describe(`The penalty that makes the weights sparse. ${CHOSEN}`),
    l2: real(0, 1e6).optional().describe(`The penalty on the weights' squares. ${CHOSEN}`),
    seed,
  }),
  async run({ input, options, progress, warn }) {
    const table = await input.matrix({ allowMissing: true, target: options.target?.trim().normalize("NFC") });
    const { matrix, columnNames } = table;
    const place = findTarget(options.target, table);
    const others = allBut(place, matrix.columns);
    const targets = withColumns(matrix, [place]).data;
    const unlabelled = targets.filter(Number.isNaN).length;
    const fit = trainSlrm(withColumns(matrix, others), targets, { ...options, progress });
    if (unlabelled > 0) warn(`${unlabelled} row(s) have no target, and only helped to learn the subspace.`);
    if (fit.deviations.every((deviation) => deviation === 0)) {
      warn("Every column besides the target is empty or constant, so each prediction is the target's mean.");
    }
    const resolved = { ...options, ...fit.settings, target: columnNames?.[place] ?? `${place + 1}` };
    const metrics = {
      rows: matrix.rows,
      hold_out_rmse: fit.holdOutError,
      nonzero_weights: fit.weights.filter((weight) => weight !== 0).length,
    };
    const vectors = VECTORS.map((name) => [name, vectorToArray(fit[name])]);
    const tensors = { h: matrixToArray(fit.basis), ...Object.fromEntries(vectors) };
    const names = columnNames && { columnNames: others.map((column) => columnNames[column]) };
    const state = { ...names, targetPlace: place, noise: fit.noise, intercept: fit.intercept };
    const model = { method: "slrm", options: resolved, metrics, tensors, state };
    return { model, report: { ...resolved, ...metrics } };
  },
});

function storedSlrm(model: Model): Slrm {
  const { rows, columns, data } = storedMatrix(model, "h");
  const { state } = model;
  const [variances, weights, means, deviations] = VECTORS.map((name, index) =>
    asFloat64(storedVector(model, name, index < 2 ? rows : columns))
  );
  if (deviations.some((value) => value < 0)) throw damagedModel('"deviations" must be free of negative values');
  const [noise, intercept] = [storedNumber(state, "noise", 0), storedNumber(state, "intercept")];
  return { basis: { rows, columns, data: asFloat64(data) }, variances, weights, means, deviations, noise, intercept };
}

/** By name where both sides have names, else by position. The target, and any other named column, is passed over. */
function findFeatures({ matrix, columnNames }: NamedMatrix, model: Model, count: number): number[] {
  const wanted = storedLayout(model, count).columnNames;
  if (wanted && columnNames) {
    const places = Map.groupBy(columnNames.keys(), (place) => columnNames[place]);
    return wanted.map((name) => {
      const place = places.get(name)?.shift();
      if (place !== undefined) return place;
      throw new Refusal("content", `The model needs a column ${quote(name)}, which this table lacks. It may be empty.`);
    });
  }
  const places = allBut(matrix.columns === count ? -1 : storedNumber(model.state, "targetPlace"), matrix.columns);
  if (places.length === count) return places;
  throw new Refusal(
    "content",
    `The model takes ${count} columns, or ${count + 1} with the target; received ${matrix.columns}.`,
  );
}

const predict = defineMethod({
  ...entry,
  task: "predict",
  summary: "The target of each row of a table, in which any value may be missing.",
  model: { required: true, trainedBy: ["slrm"] },
  inputs: ["matrix"],
  options: z.strictObject({}),
  async run({ input, model }) {
    const slrm = storedSlrm(model!);
    const table = await input.matrix({ allowMissing: true });
    const predictions = [
      ...predictSlrm(slrm, withColumns(table.matrix, findFeatures(table, model!, slrm.basis.columns))),
    ];
    const ids = table.rowNames ? { [table.rowTitle || "name"]: table.rowNames } : {};
    return { answer: predictionsOf(ids, predictions) };
  },
});

export const slrmEntries: Method[] = [train, predict];
