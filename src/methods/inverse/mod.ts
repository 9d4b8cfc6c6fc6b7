import type { Method } from "../method.ts";

export const inverseMethods: Method[] = [];
