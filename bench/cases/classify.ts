import { blobs, classZip, reviews, textRows, textures, topics } from "../../test/support/classes.js";
import { csv, npy } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

export const cases: Case[] = [
  {
    name: "classify 128×128 textures",
    task: "classify",
    method: "texture",
    input: (scale) => classZip(textures({ each: 4 * scale, side: 128, rotated: true })),
    model: { method: "texture", input: () => classZip(textures({ side: 64 })) },
  },
  {
    name: "train cfl on documents of 200 words",
    task: "train",
    method: "cfl",
    input: (scale) => csv(textRows(reviews({ each: 400 * scale, words: 98 }))),
  },
  {
    name: "train cfl on 1,000 labels, balanced",
    task: "train",
    method: "cfl",
    options: { class_weight: "balanced" },
    input: (scale) => csv(textRows(topics(Array(1000).fill(2 * scale)))),
  },
  {
    name: "kpca of 32 columns",
    task: "factorize",
    method: "kpca",
    options: { rank: 10 },
    input: (scale) => npy([10_000 * scale, 32], blobs(10_000 * scale, 32, 12).data),
  },
];
