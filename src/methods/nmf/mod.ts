import type { Method } from "../method.ts";

export const nmfMethods: Method[] = [];
