import type { Method } from "../method.ts";
import { autoMethods } from "./auto.ts";
import { cflMethods } from "./cfl.ts";
import { colour } from "./colour.ts";
import { gevKMeansMethods } from "./gev-kmeans.ts";
import { kpcaMethods } from "./kpca.ts";
import { lowRankSrc } from "./lowrank-src.ts";
import { patchGev, patchKpca } from "./patches.ts";
import { texture } from "./texture.ts";

export const classifyMethods: Method[] = [
  ...autoMethods,
  ...[colour, texture, patchKpca, patchGev, lowRankSrc].flatMap(({ entries }) => entries),
  ...cflMethods,
  ...kpcaMethods,
  ...gevKMeansMethods,
];
