import type { Method } from "../method.ts";
import { autoDenoise, unetDenoise } from "./auto.ts";
import { convSparseDenoise, convSparseTrain } from "./conv-sparse.ts";
import { groupLowRankDenoise } from "./group-lowrank.ts";
import { unetTrain } from "./unet-train.ts";

export const denoiseMethods: Method[] = [
  autoDenoise,
  unetDenoise,
  convSparseDenoise,
  groupLowRankDenoise,
  convSparseTrain,
  unetTrain,
];
