import type { Method } from "../method.ts";
import { imputeMethod } from "./impute.ts";
import { pcaMethods } from "./pca.ts";

export const analysisMethods: Method[] = [...pcaMethods, imputeMethod];
