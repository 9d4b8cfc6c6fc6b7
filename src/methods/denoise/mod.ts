import type { Method } from "../method.ts";
import { autoDenoise } from "./auto.ts";
import { convSparseDenoise, convSparseTrain } from "./conv-sparse.ts";
import { groupLowRankDenoise } from "./group-lowrank.ts";

export const denoiseMethods: Method[] = [autoDenoise, convSparseDenoise, groupLowRankDenoise, convSparseTrain];
