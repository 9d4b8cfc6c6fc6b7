/** The library. Every name here is a promise to callers, so it holds the methods and none of their parts. */
export type { Floats, Image, Matrix, NdArray, RowSource, SparseMatrix } from "./arrays.ts";
export { type BackendName, type EngineChoice, type EngineStatus, startEngine } from "./backend/start.ts";
export type { Progress } from "./progress.ts";
export { Refusal, type RefusalKind } from "./refusal.ts";
export { denoise, type Denoised, type DenoiseOptions } from "./restore/denoise.ts";
export { estimateSigma } from "./restore/noise/sigma.ts";
export { groupLowRank, type GroupLowRankOptions } from "./restore/group-lowrank.ts";
