import type { Method } from "../method.ts";
import { anchoredSuperResolve, autoSuperResolve, unetSuperResolve } from "./photo.ts";
import { anchoredTrain } from "./train.ts";

export const superResolveMethods: Method[] = [autoSuperResolve, unetSuperResolve, anchoredSuperResolve, anchoredTrain];
