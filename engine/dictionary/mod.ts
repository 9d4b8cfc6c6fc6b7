export { type Encoding, requireRoomForCodes, sparseEncode } from "./encode.ts";
export { ksvd, type KsvdOptions } from "./ksvd.ts";
export type { Learnt } from "./learn.ts";
export { type Constraint, CONSTRAINTS } from "./modl/atoms.ts";
export type { Rows } from "./modl/batches.ts";
export { type ChoiceOptions, type Choices, learnChoices, recommend, type Recommendation } from "./modl/choices.ts";
export { type Modl, modl, MODL_STOPPING, modlCodes, type ModlOptions } from "./modl/modl.ts";
export {
  likingOf,
  predictRatings,
  type Recommender,
  type RecommenderOptions,
  type TrainedRecommender,
  trainRecommender,
} from "./modl/recommender.ts";
export { denoiseWithDictionary, trainPatchModel } from "./patch-learning.ts";
export type { PatchModel } from "./patch-model.ts";
export { PATCH_DEFAULTS, type PatchMethod, type PatchRecipe } from "./recipes.ts";
export { rotationalKsvd, rotationalOmp, type Steering } from "./rotational.ts";
export { checkAxes, stark, type StarkOptions } from "./stark.ts";
export { steerableBasis } from "./steerable.ts";
