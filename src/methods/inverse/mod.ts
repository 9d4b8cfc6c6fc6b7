import type { Method } from "../method.ts";
import { autoInpaint } from "./inpaint.ts";
import { autoDeblur } from "./deblur.ts";
import { variationalMethods } from "./variational.ts";

export const inverseMethods: Method[] = [autoInpaint, autoDeblur, ...variationalMethods];
