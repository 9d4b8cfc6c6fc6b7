import type { Method } from "../method.ts";
import { onlineMethods } from "./online.ts";
import { lpRpcaDenoise, lpRpcaFactorize, rpcaFactorize } from "./rpca.ts";
import { lpSvdFactorize, svdFactorize, svdTrain, svdTransform } from "./svd.ts";

export const lowRankMethods: Method[] = [
  svdFactorize,
  rpcaFactorize,
  lpRpcaFactorize,
  lpSvdFactorize,
  svdTrain,
  svdTransform,
  lpRpcaDenoise,
  ...onlineMethods,
];
