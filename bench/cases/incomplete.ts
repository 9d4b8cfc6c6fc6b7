import { plantedRatings } from "../../test/support/parts.js";
import { planted } from "../../test/support/planted.js";
import { csv, npy } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

export const cases: Case[] = [
  {
    name: "modl, 5,000 columns at rank 20",
    task: "factorize",
    method: "modl",
    options: { rank: 20, reduction: 5 },
    input: (scale) =>
      npy([500 * scale, 5000], new Float32Array(planted(500 * scale, 5000, 20, { noise: 0.2 }).matrix.data)),
  },
  {
    name: "modl, ratings of 1,000 items",
    task: "factorize",
    method: "modl",
    options: { layout: "triplets" },
    input: (scale) => csv([["user", "item", "rating"], ...plantedRatings(1000 * scale, 1000, 8, 0.1)]),
  },
];
