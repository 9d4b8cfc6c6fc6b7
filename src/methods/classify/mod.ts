import type { Method } from "../method.ts";
import { cflMethods } from "./cfl.ts";
import { gevKMeansMethods } from "./gev-kmeans.ts";
import { kpcaMethods } from "./kpca.ts";
import { lowRankSrcMethods } from "./lowrank-src.ts";
import { patchMethods } from "./patches.ts";
import { textureMethods } from "./texture.ts";

export const classifyMethods: Method[] = [
  ...textureMethods,
  ...patchMethods,
  ...lowRankSrcMethods,
  ...cflMethods,
  ...kpcaMethods,
  ...gevKMeansMethods,
];
