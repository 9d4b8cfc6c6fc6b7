/** `predict` and `classify` with the model of a table. */
import { z } from "zod";
import { toProbabilities } from "../../../engine/learn/scores.ts";
import type { Matrix64 } from "../../../engine/linalg/dense.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { applyTableModel, type Column, type Encoding } from "../../../engine/regression/mod.ts";
import { listed, quote } from "../../formats/refusals.ts";
import type { MixedTable, Warn } from "../../formats/types.ts";
import { resultsOf } from "../classify/classifier.ts";
import { storedLabels } from "../classify/stored.ts";
import { predictionsOf } from "../incomplete/predictions.ts";
import { type Call, defineMethod, type Method } from "../method.ts";
import { storedTableModel } from "./stored.ts";

/** The names that the model's columns have in this table. Without a header, those after an absent target move up. */
async function namesIn({ input, model }: Call<unknown>, encodings: Encoding[]): Promise<string[]> {
  const names = encodings.map(({ name }) => name), count = model!.state?.unnamedColumns;
  if (typeof count !== "number") return names;
  const { length } = (await input.mixedTable()).columns, target = Number(model!.options.target);
  if (length === count) return names;
  if (length === count - 1) return names.map((name) => Number(name) > target ? String(Number(name) - 1) : name);
  throw new Refusal(
    "content",
    `The model takes ${count - 1} columns, or ${count} with the target; received ${length}.`,
  );
}

/** Warns of what training gave no example of. */
function checkValues(column: Column, encoding: Encoding, warn: Warn): void {
  const name = quote(encoding.name);
  if ("levels" in column && "levels" in encoding) {
    const known = new Set(encoding.levels), unseen = column.levels.filter((level) => !known.has(level));
    if (unseen.length > 0) {
      warn(`${name} has values never seen in training, read as gaps: ${listed(unseen.map((level) => quote(level)))}.`);
    }
  } else if ("values" in column && "range" in encoding) {
    const [least, greatest] = encoding.range, span = greatest - least;
    const far = column.values.filter((value) => value < least - span || value > greatest + span).length;
    if (far > 0 && span > 0) {
      warn(`In ${far} row(s), ${name} lies far outside its range in training, ${least} to ${greatest}. Doubt them.`);
    }
  } else throw new Refusal("content", `The model takes categories in ${name}, which this file cannot hold.`);
}

async function outputsOf(call: Call<unknown>, count: number): Promise<{ table: MixedTable; outputs: Matrix64 }> {
  const model = storedTableModel(call.model!, count), { encodings } = model, names = await namesIn(call, encodings);
  const table = await call.input.mixedTable({
    numbers: names.filter((_, place) => "range" in encodings[place]),
    categories: names.filter((_, place) => "levels" in encodings[place]),
  });
  const byName = Map.groupBy(table.columns.filter((column) => column.kind !== "left out"), ({ name }) => name);
  const columns = names.map((name, place) => {
    const [column, twin] = byName.get(name) ?? [];
    if (twin) throw new Refusal("content", `The table has several columns named ${quote(name)}. Rename them.`);
    if (!column) {
      const advice = table.hasHeader ? "It may be empty." : "The table has no header.";
      throw new Refusal("content", `The model needs a column ${quote(name)}, which this table lacks. ${advice}`);
    }
    checkValues(column, encodings[place], call.warn);
    return column;
  });
  return { table, outputs: applyTableModel(model, columns, table.rows) };
}

const entry = {
  name: "auto",
  selectedBy: "target",
  model: { required: true, trainedBy: ["auto"] },
  inputs: ["matrix"],
  options: z.strictObject({}),
} satisfies Partial<Method>;

export const predict: Method = defineMethod({
  ...entry,
  task: "predict",
  summary: "The number that a model predicts for each row of a table of numbers and categories.",
  async run(call) {
    if (call.model!.labels) {
      throw new Refusal("option", "This model's target is a class, so it is for classify. See target_kind.");
    }
    const { table: { rowNames, rowTitle }, outputs } = await outputsOf(call, 1);
    const least = call.model!.state?.isNonNegative ? 0 : -Infinity;
    const predictions = Array.from(outputs.data, (value) => Math.max(value, least));
    return { answer: predictionsOf(rowNames ? { [rowTitle || "name"]: rowNames } : {}, predictions) };
  },
});

export const classify: Method = defineMethod({
  ...entry,
  task: "classify",
  summary: "The class of each row of a table of numbers and categories.",
  async run(call) {
    if (call.model!.options.target_kind === "number") {
      throw new Refusal("option", "This model's target is a number, so it is for predict. See target_kind.");
    }
    const labels = storedLabels(call.model!), { table, outputs } = await outputsOf(call, labels.length);
    const names = table.rowNames ?? Array.from({ length: table.rows }, (_, row) => String(row + 1));
    return { answer: resultsOf(names, labels, toProbabilities(outputs), table.rowTitle) };
  },
});
