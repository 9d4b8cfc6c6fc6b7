import { crossing, planted } from "../../test/support/planted.js";
import { npy, png, zip } from "../../test/support/uploads.js";
import type { Case } from "../types.ts";

function corrupted(scale: number) {
  const { rows, columns, data } = planted(500 * scale, 500, 25, { corrupt: 0.1 }).matrix;
  return npy([rows, columns], new Float32Array(data));
}

const video = (count: number, first: number) =>
  zip(Object.fromEntries(crossing(160, 120, count, { first }).frames.map((frame, at) => [`${at}.png`, png(frame)])));

export const cases: Case[] = [
  {
    name: "lp-rpca, 500×500 of rank 25",
    task: "factorize",
    method: "lp-rpca",
    options: { format: "npz" },
    input: corrupted,
  },
  {
    name: "online-rpca, 50 frames of 160×120",
    task: "update",
    method: "online-rpca",
    options: { format: "npz" },
    input: (scale) => video(50 * scale, 30),
    model: { method: "online-rpca", input: () => video(30, 0) },
  },
];
