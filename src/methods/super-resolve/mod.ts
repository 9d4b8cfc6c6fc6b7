import type { Method } from "../method.ts";

export const superResolveMethods: Method[] = [];
