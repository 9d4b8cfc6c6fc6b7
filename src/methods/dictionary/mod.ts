import type { Method } from "../method.ts";

export const dictionaryMethods: Method[] = [];
