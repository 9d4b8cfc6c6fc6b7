/** What a model of ratings or clicks answers: a number for each pair of ids, and the best items for each user. */
import { z } from "zod";
import type { Matrix } from "../../../engine/arrays.ts";
import { learnChoices, likingOf, predictRatings, recommend } from "../../../engine/dictionary/mod.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { listed, quote } from "../../formats/refusals.ts";
import { storedColumnNames } from "../columns.ts";
import { type Call, defineMethod, type Method } from "../method.ts";
import { whole } from "../options.ts";
import { storedMatrix } from "../stored.ts";
import { predictionsOf } from "./predictions.ts";
import { holdsClicks, placesAmong, type RatingTable, storedRecommender, storedTable } from "./rating-table.ts";
import { idTitles, RATINGS_ENTRY, RATINGS_MODEL } from "./ratings.ts";

const MOST_RESULTS = 2_000_000;

function unknownAmong(ids: string[], places: Int32Array): string[] {
  return [...new Set(ids.filter((_, at) => places[at] < 0))].map(quote);
}

const predict = defineMethod({
  ...RATINGS_ENTRY,
  task: "predict",
  summary: "The rating of each pair of ids. With an unknown id it is the mean, plus the other id's bias.",
  model: RATINGS_MODEL,
  options: z.strictObject({}),
  async run({ input, model, warn }) {
    if (holdsClicks(model!)) {
      throw new Refusal("option", "The model was trained on clicks, so it has no ratings to predict. Use recommend.");
    }
    const recommender = storedRecommender(model!);
    const asked = await input.triplets({ idsOnly: true });
    const rows = placesAmong(recommender.rowIds, asked.rowIds, asked.rows);
    const columns = placesAmong(recommender.columnIds, asked.columnIds, asked.columns);
    const user = Array.from(asked.rows, (index) => asked.rowIds[index]);
    const item = Array.from(asked.columns, (index) => asked.columnIds[index]);
    const unknown = rows.filter((row, record) => row < 0 || columns[record] < 0).length;
    if (unknown > 0) {
      const names = Object.entries({ user: unknownAmong(user, rows), item: unknownAmong(item, columns) })
        .filter(([, ids]) => ids.length > 0).map(([kind, ids]) => `${kind} ${listed(ids)}`);
      warn(`${unknown} of the ${rows.length} pairs have an id that the model has never seen: ${names.join("; ")}.`);
    }
    return {
      answer: predictionsOf({ user, item }, [...predictRatings(recommender, rows, columns)], idTitles(asked.titles)),
      report: { unknown },
    };
  },
});

/** A model from version 0.1.0 has its ratings, but nothing learnt from who chose what. */
function choiceAtoms({ model, progress, warn }: Call<unknown>, { ratings }: RatingTable): Matrix {
  const name = holdsClicks(model!) ? "h" : "choice_h";
  if (name === "h" || model!.tensors[name]) return storedMatrix(model!, name, [null, ratings.columns]);
  warn("The model is older than recommend, so each request learns who chooses what anew. Update it or train it again.");
  return learnChoices(ratings, { progress }).atoms;
}

const recommendItems = defineMethod({
  task: "recommend",
  name: "modl",
  summary:
    "For each user, the items that they are likeliest to choose and to like, of those that they do not have yet.",
  paper: RATINGS_ENTRY.paper,
  selectedBy: "layout",
  model: RATINGS_MODEL,
  inputs: ["users"],
  options: z.strictObject({ top: whole(1, 1000).default(10).describe("The most items for each user.") }),
  async run(call) {
    const { input, model, options: { top }, warn } = call;
    const table = storedTable(model!);
    const { ids: users, title } = await input.users();
    if (users.length * Math.min(top, table.columnIds.length) > MOST_RESULTS) {
      throw new Refusal(
        "limit",
        `Users times top must be at most ${MOST_RESULTS}; received ${users.length} times ${top}.`,
      );
    }
    const places = placesAmong(table.rowIds, users, Int32Array.from(users.keys()));
    const unknown = unknownAmong(users, places);
    if (unknown.length > 0) {
      warn(`The model has never seen ${unknown.length} of the users, who got the popular items: ${listed(unknown)}.`);
    }
    const liking = holdsClicks(model!) ? undefined : likingOf(storedRecommender(model!), table.ratings);
    const results = recommend(table.ratings, choiceAtoms(call, table), places, { top, liking }).map((list, at) => ({
      user: users[at],
      items: list.map(({ item, score }) => ({ item: table.columnIds[item], score })),
    }));
    const trained = storedColumnNames(model);
    const [userTitle, itemTitle] = idTitles([title ?? trained?.[0], trained?.[1]]);
    function* rows(): Generator<(string | number)[]> {
      yield [userTitle, "place", itemTitle, "score"];
      for (const { user, items } of results) yield* items.map(({ item, score }, at) => [user, at + 1, item, score]);
    }
    return { answer: { kind: "json", body: { results }, table: rows }, report: { unknown: unknown.length } };
  },
});

export const recommendEntries: Method[] = [predict, recommendItems];
