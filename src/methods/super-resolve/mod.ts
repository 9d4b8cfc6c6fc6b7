import type { Method } from "../method.ts";
import { anchoredSuperResolve, autoSuperResolve } from "./photo.ts";
import { anchoredTrain } from "./train.ts";

export const superResolveMethods: Method[] = [autoSuperResolve, anchoredSuperResolve, anchoredTrain];
