export type { AnchoredModel } from "./enlarge.ts";
export type { Scale } from "./geometry.ts";
export { superResolve, type SuperResolved, type SuperResolveOptions } from "../super-resolve.ts";
export { type AnchoredTraining, trainAnchored } from "./train.ts";
