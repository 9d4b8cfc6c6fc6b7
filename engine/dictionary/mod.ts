export { type Encoding, sparseEncode } from "./encode.ts";
export { ksvd, type KsvdOptions } from "./ksvd.ts";
export type { Learnt } from "./learn.ts";
export { denoiseWithDictionary, trainPatchModel } from "./patch-learning.ts";
export type { PatchModel } from "./patch-model.ts";
export type { PatchRecipe } from "./recipes.ts";
export { stark, type StarkOptions } from "./stark.ts";
