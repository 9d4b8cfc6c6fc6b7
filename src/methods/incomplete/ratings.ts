/** `modl` with `layout=triplets`: the recommender. */
import { z } from "zod";
import { vectorToArray } from "../../../engine/arrays.ts";
import { LEAST_FLOAT32_SCALE } from "../../../engine/coding/scale.ts";
import {
  predictRatings,
  type RecommenderOptions,
  type TrainedRecommender,
  trainRecommender,
} from "../../../engine/dictionary/modl/recommender.ts";
import { largestMagnitude } from "../../../engine/linalg/dense.ts";
import { perColumn, perRow } from "../factors.ts";
import { type Call, defineMethod, type InputKind, type Method, type Model } from "../method.ts";
import { real, seed, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedNumber } from "../stored.ts";
import {
  NO_RATINGS,
  placesAmong,
  type RatingTable,
  storedRecommender,
  storedTable,
  storeRatings,
  withRatings,
} from "./rating-table.ts";

const MOST_RANK = 256;

const options = z.strictObject({
  layout: z.literal("triplets").describe("The input is a table of row id, column id and value."),
  rank: whole(1, MOST_RANK).optional().describe("The number of tastes. Chosen on a tenth of the ratings if left out."),
  lambda: real(1e-6, 1e6).optional().describe("The ridge on the codes. Chosen on a tenth of the ratings if left out."),
  seed,
});

const entry = { name: "modl", paper: PAPERS.modl, selectedBy: "layout" as const, inputs: ["ratings"] as InputKind[] };
const needsModel = { model: { required: true, trainedBy: ["modl"] }, options: z.strictObject({}) };

type Learnt = RatingTable & { recommender: TrainedRecommender };

async function learn({ input, options, progress, warn }: Call<RecommenderOptions>): Promise<Learnt> {
  const { replaced, ...table } = withRatings(NO_RATINGS, await input.triplets());
  if (replaced > 0) warn(`${replaced} rating(s) were replaced by a later one for the same pair.`);
  if (largestMagnitude(table.ratings.values) < LEAST_FLOAT32_SCALE) {
    warn("Every rating is 0, or too small for float32 (under 1e-30).");
  }
  return { ...table, recommender: trainRecommender(table.ratings, { ...options, progress }) };
}

function settingsOf({ recommender: { atoms, lambda } }: Learnt): { rank: number; lambda: number } {
  return { rank: atoms.rows, lambda };
}

function metricsOf({ ratings: { rows, columns, values }, recommender }: Learnt): Record<string, unknown> {
  return { rows, columns, ratings: values.length, hold_out_rmse: recommender.holdOutError };
}

function reportOf(learnt: Learnt): Record<string, unknown> {
  return { ...settingsOf(learnt), ...metricsOf(learnt), backend: "wasm" };
}

/** `given` names the settings that the caller fixed. The others were chosen when there were `chosenAt` ratings. */
function modelOf(learnt: Learnt, seed: number, history: { given: string[]; chosenAt: number }): Model {
  const { tensors, state } = storeRatings(learnt, learnt.recommender);
  const options = { layout: "triplets", ...settingsOf(learnt), seed };
  return { method: "modl", options, metrics: metricsOf(learnt), tensors, state: { ...state, ...history } };
}

const factorize = defineMethod({
  ...entry,
  task: "factorize",
  summary: "Splits ratings into a mean, a bias for each row and column, and w·h.",
  options,
  async run(call) {
    const learnt = await learn(call), { rowIds: rowNames, columnIds: columnNames, recommender } = learnt;
    const arrays = {
      w: perRow(recommender.codes, { rowNames }),
      h: perColumn(recommender.atoms, { columnNames }),
      row_bias: { ...vectorToArray(recommender.rowBiases), rowNames },
      column_bias: { ...vectorToArray(recommender.columnBiases), rowNames: columnNames },
    };
    return { answer: { kind: "arrays", arrays }, report: { ...reportOf(learnt), mean: recommender.mean } };
  },
});

const train = defineMethod({
  ...entry,
  task: "train",
  summary: "A recommender, from a table of user, item and rating.",
  options,
  async run(call) {
    const learnt = await learn(call), given = (["rank", "lambda"] as const).filter((name) => call.options[name]);
    const model = modelOf(learnt, call.options.seed, { given, chosenAt: learnt.ratings.values.length });
    return { model, report: reportOf(learnt) };
  },
});

const predict = defineMethod({
  ...entry,
  ...needsModel,
  task: "predict",
  summary: "The rating of each pair of ids. With an unknown id it is the mean, plus the other id's bias.",
  async run({ input, model, warn }) {
    const recommender = storedRecommender(model!), asked = await input.triplets({ idsOnly: true });
    const rows = placesAmong(recommender.rowIds, asked.rowIds, asked.rows);
    const columns = placesAmong(recommender.columnIds, asked.columnIds, asked.columns);
    const unknown = rows.filter((row, record) => row < 0 || columns[record] < 0).length;
    if (unknown > 0) warn(`${unknown} of the ${rows.length} pairs have an id that the model has never seen.`);
    const predictions = [...predictRatings(recommender, rows, columns)];
    return { answer: { kind: "json", body: { predictions } }, report: { unknown, backend: "wasm" } };
  },
});

const update = defineMethod({
  ...entry,
  ...needsModel,
  task: "update",
  summary: "Adds ratings, also of new ids, or replaces earlier ones, and learns again from all of them.",
  async run({ input, model, progress }) {
    const added = await input.triplets(), { replaced, ...table } = withRatings(storedTable(model!), added);
    const { options, state, metrics } = model!, count = table.ratings.values.length;
    const given = ["rank", "lambda"].filter((name) => Array.isArray(state?.given) && state.given.includes(name));
    // What suited half as many ratings may no longer suit these.
    const chosenAt = storedNumber(state, "chosenAt", 0), choosesAgain = count >= 2 * chosenAt;
    const keeps = (name: string): boolean => !choosesAgain || given.includes(name);
    const seed = storedNumber(options, "seed", 0),
      settings = {
        rank: keeps("rank") ? Math.min(storedRecommender(model!).atoms.rows, MOST_RANK) : undefined,
        lambda: keeps("lambda") ? storedNumber(options, "lambda", 0) : undefined,
      };
    const learnt = { ...table, recommender: trainRecommender(table.ratings, { ...settings, seed, progress }) };
    if (typeof metrics.hold_out_rmse === "number") learnt.recommender.holdOutError ??= metrics.hold_out_rmse;
    return {
      model: modelOf(learnt, seed, { given, chosenAt: choosesAgain ? count : chosenAt }),
      answer: { kind: "json", body: { added: added.rows.length - replaced, replaced } },
      report: reportOf(learnt),
    };
  },
});

export const ratingsEntries: Method[] = [factorize, train, predict, update];
