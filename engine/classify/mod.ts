export { classifyByColour, type ColourModel, type ColourOptions, trainColour } from "./colour.ts";
export type { ImageSource } from "./gray.ts";
export type { Trained, TrainingOptions } from "../learn/held-out.ts";
export { type Clustering, type ClusterOptions, gevKMeans, nearestCenters } from "./kmeans.ts";
export { fitKpca, type Kpca, type KpcaOptions, transformKpca } from "./kpca.ts";
export { classifyBySrc, type LowRankSrc, type LowRankSrcOptions, trainLowRankSrc } from "./lowrank-src.ts";
export {
  classifyByPatches,
  type PatchClassifier,
  type PatchClassifierOptions,
  trainPatchClassifier,
} from "./patch-classifier.ts";
export type { HeldOut } from "../learn/scores.ts";
export { classifyTextures, type TextureModel, type TextureOptions, trainTexture } from "./texture.ts";
