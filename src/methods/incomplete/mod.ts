import type { Method } from "../method.ts";

export const incompleteDataMethods: Method[] = [];
