/** Requests of known length, for tests of the service itself. */
import { scene, withNoise } from "./scenes.js";
import { png } from "./uploads.js";

export const noisyPng = (side) => png(withNoise(scene(side, side), 20));

export const SHORT = { task: "denoise", options: { sigma: 20 }, input: noisyPng(24) };

/** Several tiles. */
export const MEDIUM = { ...SHORT, input: noisyPng(640) };

/** Runs until it is stopped. */
export const ENDLESS = { task: "train", method: "conv-sparse", options: { iterations: 1e6 }, input: noisyPng(64) };
