import type { Method } from "../method.ts";

export const faceMethods: Method[] = [];
