import type { Method } from "../method.ts";
import { bayesNmfEntry } from "./bayes-nmf.ts";
import { cnmfEntries } from "./cnmf.ts";
import { nmfEntries } from "./nmf.ts";

export const nmfMethods: Method[] = [...nmfEntries, ...cnmfEntries, bayesNmfEntry];
