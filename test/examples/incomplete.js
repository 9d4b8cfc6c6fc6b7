import { plantedRatings, rowsOf } from "../support/parts.js";
import { planted } from "../support/planted.js";
import { csv, npy } from "../support/uploads.js";

const gappy = (scale = 1) => planted(40 * scale, 8, 2, { noise: 0.1, missing: 0.1 }).matrix;
const matrix = (scale = 1) => npy([40 * scale, 8], gappy(scale).data);
const table = (scale = 1) => csv([[..."abcdefg", "price"], ...rowsOf(gappy(scale))]);
const ratings = (scale = 1, seed = 0) =>
  csv([["user", "item", "rating"], ...plantedRatings(20 * scale, 15, 2, 0.5, seed)]);
const pairs = () => csv([["user", "item"], ["user 1", "item 2"], ["a stranger", "item 3"]]);
const users = () => csv([["user"], ["user 1"], ["a stranger"]]);
const recommender = { method: "modl", options: { layout: "triplets", rank: 2 }, input: ratings };

export const examples = [
  { task: "factorize", method: "modl", options: { rank: 2 }, input: matrix },
  { task: "factorize", method: "modl", options: { rank: 2, constraint: "l1" }, input: matrix },
  { task: "transform", method: "modl", model: { method: "modl", options: { rank: 2 }, input: matrix }, input: matrix },
  { task: "factorize", ...recommender },
  { task: "predict", method: "modl", model: recommender, input: pairs },
  { task: "recommend", method: "modl", model: recommender, input: users },
  { task: "impute", method: "auto", input: table },
  { task: "update", method: "modl", model: recommender, input: (scale) => ratings(scale, 1) },
  {
    task: "predict",
    method: "slrm",
    model: { method: "slrm", options: { target: "price" }, input: table },
    input: table,
  },
];

export const docFiles = {
  "large.npy": matrix,
  "ratings.csv": ratings,
  "new-ratings.csv": () => ratings(1, 1),
  "pairs.csv": pairs,
  "users.csv": users,
  "flats.csv": table,
};
