/** `modl` with `layout=triplets`: learning from ratings or clicks. */
import { z } from "zod";
import { requireRank } from "../../../engine/checks.ts";
import { LEAST_FLOAT32_SCALE } from "../../../engine/coding/scale.ts";
import {
  type Choices,
  learnChoices,
  type RecommenderOptions,
  type TrainedRecommender,
  trainRecommender,
} from "../../../engine/dictionary/mod.ts";
import { largestMagnitude } from "../../../engine/linalg/dense.ts";
import { projectRows } from "../../../engine/lowrank/mod.ts";
import { stage } from "../../../engine/progress.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { NamedArray } from "../../formats/types.ts";
import { columnState, storedColumnNames } from "../columns.ts";
import { onePerRow, perColumn, perRow } from "../factors.ts";
import { type Call, defineMethod, type InputKind, type Method, type Model } from "../method.ts";
import { real, seed, whole } from "../options.ts";
import { PAPERS } from "../papers.ts";
import { storedMatrix, storedNumber } from "../stored.ts";
import { holdsClicks, NO_RATINGS, type RatingTable, storedTable, storeRatings, withRatings } from "./rating-table.ts";

const MOST_RANK = 256;

const options = z.strictObject({
  layout: z.literal("triplets").describe(
    "The input is a table of row id, column id and value; without values, clicks.",
  ),
  rank: whole(1, MOST_RANK).optional().describe("The number of tastes. Chosen on a tenth of the ratings if left out."),
  lambda: real(1e-6, 1e6).optional().describe("The ridge on the codes. Chosen on a tenth of the ratings if left out."),
  seed,
});

export const RATINGS_ENTRY = {
  name: "modl",
  paper: PAPERS.modl,
  selectedBy: "layout" as const,
  inputs: ["ratings"] as InputKind[],
};
export const RATINGS_MODEL = { required: true, trainedBy: ["modl"] };

/** What heads the two ids in a CSV answer: the table's own titles, where it had any. */
export function idTitles([user, item]: (string | undefined)[] = []): [user: string, item: string] {
  return [user || "user", item || "item"];
}

/** Clicks have no `recommender`. `factorize` has no use for the `choices` of ratings. */
interface Learnt extends RatingTable {
  recommender?: TrainedRecommender;
  choices?: Choices;
  titles?: string[];
}

function fit(
  table: RatingTable,
  isClicks: boolean,
  settings: RecommenderOptions,
  { needsChoices = true } = {},
): Learnt {
  const { seed, progress } = settings;
  if (isClicks) return { ...table, choices: learnChoices(table.ratings, settings) };
  const recommender = trainRecommender(table.ratings, { ...settings, progress: stage(progress, 0, 0.8) });
  const choices = needsChoices ? learnChoices(table.ratings, { seed, progress: stage(progress, 0.8, 1) }) : undefined;
  return { ...table, recommender, choices };
}

async function learn(
  { input, options, progress, warn }: Call<RecommenderOptions>,
  needsChoices = true,
): Promise<Learnt> {
  const triplets = await input.triplets();
  const { replaced, ...table } = withRatings(NO_RATINGS, triplets);
  const isClicks = !triplets.values;
  if (isClicks) {
    if (options.lambda !== undefined) {
      throw new Refusal("option", "lambda is for ratings, and the table has no values.");
    }
    if (options.rank !== undefined) requireRank(options.rank, table.ratings);
    warn("The table has no values, so its rows were read as clicks or purchases. A repeated pair counts once.");
  } else if (replaced > 0) warn(`${replaced} rating(s) were replaced by a later one for the same pair.`);
  if (largestMagnitude(table.ratings.values) < LEAST_FLOAT32_SCALE) {
    warn("Every rating is 0, or too small for float32 (under 1e-30).");
  }
  return { ...fit(table, isClicks, { ...options, progress }, { needsChoices }), titles: triplets.titles };
}

function settingsOf({ recommender, choices }: Learnt): { rank: number; lambda?: number } {
  return recommender ? { rank: recommender.atoms.rows, lambda: recommender.lambda } : { rank: choices!.atoms.rows };
}

function metricsOf({ ratings: { rows, columns, values }, recommender, choices }: Learnt): Record<string, unknown> {
  const ofChoices = { choice_rank: choices?.atoms.rows, hold_out_recall: choices?.holdOutRecall };
  if (!recommender) return { rows, columns, clicks: values.length, ...ofChoices };
  return { rows, columns, ratings: values.length, hold_out_rmse: recommender.holdOutError, ...ofChoices };
}

function reportOf(learnt: Learnt): Record<string, unknown> {
  return { ...settingsOf(learnt), ...metricsOf(learnt) };
}

/** `given` names the settings that the caller fixed. The others were chosen when there were `chosenAt` ratings. */
function modelOf(learnt: Learnt, seed: number, history: { given: string[]; chosenAt: number }): Model {
  const { tensors, state } = storeRatings(learnt, learnt.choices!.atoms, learnt.recommender);
  const options = { layout: "triplets", ...settingsOf(learnt), seed };
  // Later tables are read by the same titles, in whatever order they have them.
  const titles = columnState({ columnNames: learnt.titles });
  return { method: "modl", options, metrics: metricsOf(learnt), tensors, state: { ...state, ...history, ...titles } };
}

const factorize = defineMethod({
  ...RATINGS_ENTRY,
  task: "factorize",
  summary: "Splits ratings into a mean, a bias for each row and column, and w·h. Clicks have only w·h.",
  options,
  async run(call) {
    const learnt = await learn(call, false);
    const { recommender, choices, ratings } = learnt;
    const [rowTitle, itemTitle] = idTitles(learnt.titles);
    const users = { rowNames: learnt.rowIds, rowTitle };
    const arrays: Record<string, NamedArray> = {
      w: perRow(recommender?.codes ?? projectRows(ratings, choices!.atoms), users),
      h: perColumn((recommender ?? choices!).atoms, { columnNames: learnt.columnIds }),
    };
    if (recommender) {
      arrays.row_bias = onePerRow(recommender.rowBiases, users);
      arrays.column_bias = onePerRow(recommender.columnBiases, { rowNames: learnt.columnIds, rowTitle: itemTitle });
    }
    return { answer: { kind: "arrays", arrays }, report: { ...reportOf(learnt), mean: recommender?.mean } };
  },
});

const train = defineMethod({
  ...RATINGS_ENTRY,
  task: "train",
  summary: "A recommender, from a table of user, item and rating, or of user and item alone.",
  options,
  async run(call) {
    const learnt = await learn(call);
    const given = (["rank", "lambda"] as const).filter((name) => call.options[name]);
    const model = modelOf(learnt, call.options.seed, { given, chosenAt: learnt.ratings.values.length });
    return { model, report: reportOf(learnt) };
  },
});

const update = defineMethod({
  ...RATINGS_ENTRY,
  task: "update",
  summary: "Adds ratings or clicks, also of new ids, or replaces earlier ones, and learns again from all of them.",
  model: RATINGS_MODEL,
  options: z.strictObject({}),
  async run({ input, model, progress }) {
    const isClicks = holdsClicks(model!);
    const added = await input.triplets();
    if (isClicks !== !added.values) {
      const rule = isClicks
        ? "The model was trained on clicks, and the table has values. Leave them out, as with columns=user,item."
        : "Ratings need a third column, the value; the table has only two.";
      throw new Refusal("content", rule);
    }
    const { replaced, ...table } = withRatings(storedTable(model!), added);
    const { options, state, metrics } = model!;
    const count = table.ratings.values.length;
    const given = ["rank", "lambda"].filter((name) => Array.isArray(state?.given) && state.given.includes(name));
    // What suited half as many ratings may no longer suit these.
    const chosenAt = storedNumber(state, "chosenAt", 0);
    const choosesAgain = count >= 2 * chosenAt;
    const keeps = (name: string): boolean => !choosesAgain || given.includes(name);
    const seed = storedNumber(options, "seed", 0);
    const rank = keeps("rank") ? Math.min(storedMatrix(model!, "h").rows, MOST_RANK) : undefined;
    const lambda = keeps("lambda") && !isClicks ? storedNumber(options, "lambda", 0) : undefined;
    const learnt = { ...fit(table, isClicks, { rank, lambda, seed, progress }), titles: storedColumnNames(model) };
    if (learnt.recommender && typeof metrics.hold_out_rmse === "number") {
      learnt.recommender.holdOutError ??= metrics.hold_out_rmse;
    }
    if (typeof metrics.hold_out_recall === "number") learnt.choices!.holdOutRecall ??= metrics.hold_out_recall;
    return {
      model: modelOf(learnt, seed, { given, chosenAt: choosesAgain ? count : chosenAt }),
      answer: { kind: "json", body: { added: added.rows.length - replaced, replaced } },
      report: reportOf(learnt),
    };
  },
});

export const ratingsEntries: Method[] = [factorize, train, update];
