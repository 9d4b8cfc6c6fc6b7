import { crossing, planted, withImpulses } from "../support/planted.js";
import { scene } from "../support/scenes.js";
import { npy, png, side, zip } from "../support/uploads.js";

function table(scale, damage) {
  const { rows, columns, data } = planted(30 * scale, 24, 2, damage).matrix;
  return npy([rows, columns], data);
}

const whole = (scale = 1) => table(scale, { noise: 0.01 });
const damaged = (scale = 1) => table(scale, { corrupt: 0.03, missing: 0.05 });
const video = (width, count, first = 0) =>
  zip(
    Object.fromEntries(crossing(width, width, count, { first }).frames.map((frame, at) => [`${at}.png`, png(frame)])),
  );
const brief = { max_iterations: 4, tolerance: 0 };

export const examples = [
  { task: "factorize", method: "svd", input: whole },
  { task: "factorize", method: "pca", input: whole },
  { task: "transform", method: "pca", input: whole, model: { method: "pca", options: { rank: 2 }, input: whole } },
  { task: "factorize", method: "rpca", options: brief, input: damaged },
  { task: "factorize", method: "lp-rpca", options: brief, input: damaged },
  { task: "factorize", method: "lp-svd", options: { rank: 2, ...brief }, input: damaged },
  { task: "transform", method: "svd", input: whole, model: { method: "svd", options: { rank: 2 }, input: whole } },
  {
    task: "denoise",
    method: "lp-rpca",
    input: (scale) => png(withImpulses(scene(side(24, scale), side(24, scale)), 0.1)),
  },
  {
    task: "update",
    method: "online-rpca",
    input: (scale) => video(16, 3 * scale, 6),
    model: { method: "online-rpca", input: (scale) => video(side(16, scale), 6) },
  },
  {
    task: "update",
    method: "online-svd",
    input: damaged,
    model: { method: "online-svd", options: { rank: 2 }, input: damaged },
  },
];

export const docFiles = {
  "frames.zip": () => video(48, 10),
  "next.zip": () => video(48, 4, 10),
  "mask.png": () => png({ width: 48, height: 48, channels: 1, data: new Float32Array(48 * 48).fill(255, 480, 720) }),
};
