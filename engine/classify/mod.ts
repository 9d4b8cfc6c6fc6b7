export {
  classifyByColour,
  COLOUR_BINS,
  COLOUR_PATCH,
  type ColourModel,
  type ColourOptions,
  trainColour,
} from "./colour.ts";
export { hasColour, type ImageSource, readImage } from "./gray.ts";
export { type Clustering, type ClusterOptions, gevKMeans, nearestCenters } from "./kmeans.ts";
export { fitKpca, type Kpca, type KpcaOptions, transformKpca } from "./kpca.ts";
export { KERNELS } from "./landmarks.ts";
export { classifyBySrc, type LowRankSrc, type LowRankSrcOptions, trainLowRankSrc } from "./lowrank-src.ts";
export {
  classifyByPatches,
  GRIDS,
  MOST_SAMPLES,
  type PatchClassifier,
  type PatchClassifierOptions,
  trainPatchClassifier,
} from "./patch-classifier.ts";
export { PATCH_SIZE } from "./patch-encoder.ts";
export { DEFAULT_SIZE } from "./portraits.ts";
export { classifyTextures, type TextureModel, type TextureOptions, trainTexture } from "./texture.ts";
