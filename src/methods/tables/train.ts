/** `auto` with `target`: learns one column of a table of numbers and categories from the others. */
import { z } from "zod";
import { indexClasses } from "../../../engine/learn/held-out.ts";
import { Refusal } from "../../../engine/refusal.ts";
import {
  type Column,
  type TableModel,
  trainTableClassifier,
  trainTableRegressor,
} from "../../../engine/regression/mod.ts";
import { listed, quote } from "../../formats/refusals.ts";
import type { CategoryColumn, MixedTable } from "../../formats/types.ts";
import { class_weight, metricsOf, weightingOf } from "../classify/classifier.ts";
import { type Call, defineMethod, type Method, type Model } from "../method.ts";
import { nearestHint } from "../nearest.ts";
import { seed } from "../options.ts";
import { storeTableModel } from "./stored.ts";

/** Below this R², chance and the choice among candidates explain what a model seems to have learnt. */
const LEAST_R2 = 0.05;

const options = z.strictObject({
  target: z.string().trim().min(1).describe("The column to predict: its name, or without a header its number from 1."),
  target_kind: z.enum(["number", "class"]).optional().describe(
    "A number is for `predict`, and a class for `classify`. If left out, text is a class.",
  ),
  class_weight,
  seed,
});

type Training = Call<z.infer<typeof options>>;
type Learnt = Pick<Model, "labels" | "metrics"> & { model: TableModel; rows: number; state?: Model["state"] };

function requireTarget(name: string, { columns, hasHeader }: MixedTable): void {
  const names = columns.map((column) => column.name);
  const twice = columns.find(({ name, kind }, place) => kind !== "left out" && names.indexOf(name) < place);
  if (twice) throw new Refusal("content", `The table has several columns named ${quote(twice.name)}. Rename them.`);
  if (names.includes(name)) return;
  const hint = hasHeader ? nearestHint(name, names) : " The table has no header, so give the column's number from 1.";
  throw new Refusal("option", `target must name a column of the table; received ${quote(name)}.${hint}`);
}

function learnNumber(features: Column[], targets: Float64Array, { options, progress, warn }: Training): Learnt {
  if (options.class_weight !== "none") {
    throw new Refusal("option", "class_weight is for a class, and the target holds numbers. Set target_kind=class.");
  }
  const known = targets.filter((value) => !Number.isNaN(value)), distinct = new Set(known).size;
  if (distinct === 1) {
    throw new Refusal("content", `The target is ${known[0]} in every row, so there is nothing to learn.`);
  }
  const trained = trainTableRegressor(features, targets, { ...options, progress });
  const { model, chosen, candidates, settings, error, heldOut } = trained, r2 = candidates[chosen];
  if (r2 < LEAST_R2) warn("On held-out rows the model does little or no better than always answering the mean.");
  if (distinct === 2 && !options.target_kind) {
    warn("The target has only two values, and was read as a number. For a class, set target_kind=class.");
  }
  const metrics = { chosen, candidates, r2, hold_out_rmse: error, held_out: heldOut, settings };
  return { model, metrics, rows: known.length, state: { isNonNegative: known.every((value) => value >= 0) } };
}

function learnClass(features: Column[], { levels, codes }: CategoryColumn, call: Training): Learnt {
  const { options, progress, warn } = call;
  const labelled = [...codes.keys()].filter((row) => codes[row] >= 0),
    labels = labelled.map((row) => levels[codes[row]]);
  const classes = indexClasses(labels, labels.length);
  const trained = trainTableClassifier(features, labelled, classes, { ...options, ...weightingOf(options), progress });
  const { model, chosen, candidates } = trained;
  const scores = metricsOf({ ...trained, model: { labels: classes.names } }, labels, warn, options);
  return { model, labels: classes.names, metrics: { chosen, candidates, ...scores }, rows: labels.length };
}

export const train: Method = defineMethod({
  task: "train",
  name: "auto",
  selectedBy: "target",
  summary:
    "Learns a number or a class from a table of numbers and categories with gaps, and chooses how on held-out rows.",
  inputs: ["matrix"],
  options,
  async run(call) {
    const { input, options, warn } = call, name = options.target.normalize("NFC");
    const forced = options.target_kind && { [options.target_kind === "class" ? "categories" : "numbers"]: [name] };
    const table = await input.mixedTable({ target: name, ...forced });
    requireTarget(name, table);
    const usable = table.columns.filter((column) => column.kind !== "left out");
    const target = usable.find((column) => column.name === name)!,
      features = usable.filter((column) => column !== target);
    const kind = options.target_kind ?? (target.kind === "numbers" ? "number" : "class");
    const { model, labels, metrics, rows, state } = target.kind === "numbers" && kind === "number"
      ? learnNumber(features, target.values, call)
      : learnClass(features, asCategories(target), call);

    if (rows < table.rows) warn(`${table.rows - rows} row(s) have no target to learn from.`);
    const pooled = model.encodings.filter((column) => "levels" in column && column.coded < column.levels.length);
    if (pooled.length > 0) {
      warn(`Only the commonest values are told apart in ${listed(pooled.map(({ name }) => quote(name)))}.`);
    }
    const stored = storeTableModel(model), resolved = { ...options, target: name, target_kind: kind };
    return {
      model: {
        method: "auto",
        options: resolved,
        labels,
        metrics: { ...metrics, rows, columns: features.map(({ name }) => name) },
        tensors: stored.tensors,
        state: { ...stored.state, ...state, ...(!table.hasHeader && { unnamedColumns: table.columns.length }) },
      },
      report: { ...resolved, chosen: metrics.chosen, candidates: metrics.candidates },
    };
  },
});

/** A file that is not a table, such as `.npy`, has only numbers. */
function asCategories(column: Column): CategoryColumn {
  if ("levels" in column) return { ...column, kind: "categories" };
  const values = [...new Set(column.values)].filter((value) => !Number.isNaN(value));
  const places = new Map(values.map((value, code) => [value, code]));
  const codes = Int32Array.from(column.values, (value) => places.get(value) ?? -1);
  return { name: column.name, kind: "categories", levels: values.map(String), codes };
}
