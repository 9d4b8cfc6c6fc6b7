import type { Method } from "../method.ts";

export const lowRankMethods: Method[] = [];
