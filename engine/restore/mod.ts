export { type AnchoredModel, enlargeAnchored } from "./anchored/enlarge.ts";
export type { Scale } from "./anchored/geometry.ts";
export { anchoredFromArrays, anchoredToArrays, shippedAnchored } from "./anchored/stored.ts";
export { type AnchoredTraining, DEFAULT_PATCHES, requireTrainable, trainAnchored } from "./anchored/train.ts";
export { COLOUR, GRAY, initialWeights } from "./conv-sparse/initial.ts";
export { shippedConvSparse, weightsFromTensors, weightsToTensors } from "./conv-sparse/stored.ts";
export { trainConvSparse } from "./conv-sparse/train.ts";
export { denoise, type Denoised, seemsToKeepNoise } from "./denoise.ts";
export {
  diagnose,
  type Diagnosis,
  type Finding,
  findingsOf,
  findJpegStep,
  type Known,
  withoutNoise,
} from "./diagnosis/diagnose.ts";
export { stepOfTable } from "./diagnosis/jpeg.ts";
export { groupLowRank, type GroupLowRankOptions } from "./group-lowrank.ts";
export { patchGeometry, runRound } from "./groups/round.ts";
export { repairing, runPlan, type Step } from "./plan.ts";
export type { DenoiseOptions } from "./planes/bands.ts";
export { inParts, meaningOf } from "./planes/parts.ts";
export { type Axis, denoiseStack, type Stack, strideOf } from "./planes/stack.ts";
export {
  settleScale,
  superResolve,
  type SuperResolved,
  type SuperResolveOptions,
  whiteNoiseToRemove,
} from "./super-resolve.ts";
export { settledAlpha, withBlankHidden, withoutHiddenColours } from "./transparency.ts";
export { removeWhiteNoise } from "./unet/apply.ts";
export { trainUnet } from "./unet/lessons.ts";
