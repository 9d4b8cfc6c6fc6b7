import type { Method } from "../method.ts";

export const classifyMethods: Method[] = [];
