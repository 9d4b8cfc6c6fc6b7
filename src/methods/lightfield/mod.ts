import type { Method } from "../method.ts";

export const lightFieldMethods: Method[] = [];
