/** The library. Every name here is a promise to callers, so it holds the methods and none of their parts. */
export type { Floats, Image, Matrix, NdArray, RowSource, SparseMatrix } from "./arrays.ts";
export { type BackendName, type EngineChoice, type EngineStatus, startEngine } from "./backend/start.ts";
export type { Convergence } from "./iterate.ts";
export type { Progress } from "./progress.ts";
export { Refusal, type RefusalKind } from "./refusal.ts";

export { denoise, type Denoised, type DenoiseOptions } from "./restore/denoise.ts";
export { groupLowRank, type GroupLowRankOptions } from "./restore/group-lowrank.ts";
export { estimateSigma } from "./noise/sigma.ts";

export * from "./analysis/mod.ts";
export * from "./classify/mod.ts";
export * from "./dictionary/mod.ts";
export * from "./dictionary/modl/mod.ts";
export * from "./faces/mod.ts";
export * from "./inverse/mod.ts";
export * from "./lightfield/mod.ts";
export * from "./lowrank/mod.ts";
export * from "./nmf/mod.ts";
export * from "./regression/mod.ts";
export * from "./restore/anchored/mod.ts";
export * from "./text/mod.ts";
