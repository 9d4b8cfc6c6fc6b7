import { classZip, colouredDiscs } from "../../test/support/classes.js";
import { plantedClicks, rowsOf } from "../../test/support/parts.js";
import { planted } from "../../test/support/planted.js";
import { csv } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

function table(rows: number, missing: number) {
  const header = ["sample_id", ...Array.from({ length: 50 }, (_, column) => `m${column}`)];
  const values = rowsOf(planted(rows, 50, 8, { noise: 0.3, missing }).matrix);
  return csv([
    header,
    ...values.map((row: number[], id: number) => [id, ...row.map((value: number) => value.toFixed(4))]),
  ]);
}

/** Ten amounts of money with long tails, and five categories of six values. */
function mixedTable(rows: number) {
  const header = Array.from({ length: 15 }, (_, column) => `m${column}`);
  const cellOf = (value: number, column: number) =>
    Number.isNaN(value)
      ? ""
      : column < 10
      ? `$${(100 * Math.exp(value)).toFixed(2)}`
      : "uvwxyz"[Math.floor(3 + 2.99 * Math.tanh(value))];
  const values = rowsOf(planted(rows, 15, 3, { noise: 0.3, missing: 0.15 }).matrix);
  return csv([header, ...values.map((row: number[]) => row.map(cellOf))]);
}

const clicks = (users: number) => csv([["user", "item"], ...plantedClicks(users, 4000, 20, 50)]);
const recommender = { method: "modl", options: { layout: "triplets" } };

export const cases: Case[] = [
  { name: "impute 10,000 rows of 50 columns", task: "impute", input: (scale) => table(10_000 * scale, 0.15) },
  {
    name: "impute 10,000 rows of amounts and categories",
    task: "impute",
    options: { fill: "all" },
    input: (scale) => mixedTable(10_000 * scale),
  },
  {
    name: "pca of 10,000 rows of 50 columns",
    task: "factorize",
    method: "pca",
    options: { rank: 5, standardize: true },
    input: (scale) => table(10_000 * scale, 0),
  },
  {
    name: "outlier scores of 2,000 rows of 50 columns",
    task: "factorize",
    method: "lp-rpca",
    options: { standardize: true, arrays: "outlier_scores" },
    input: (scale) => table(2000 * scale, 0),
  },
  { name: "train on 100,000 clicks", task: "train", ...recommender, input: (scale) => clicks(2000 * scale) },
  {
    name: "recommend of 4,000 items for 1,000 users",
    task: "recommend",
    model: { ...recommender, input: () => clicks(10_000) },
    input: (scale) => csv([["user"], ...Array.from({ length: 1000 * scale }, (_, user) => [user])]),
  },
  {
    name: "train auto on 40 colour images",
    task: "train",
    method: "auto",
    input: (scale) => classZip(colouredDiscs({ each: 20 * scale, side: 96 })),
  },
];
