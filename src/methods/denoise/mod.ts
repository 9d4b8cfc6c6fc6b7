import type { Method } from "../method.ts";

export const denoiseMethods: Method[] = [];
