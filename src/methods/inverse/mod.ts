import type { Method } from "../method.ts";
import { autoDeblur, autoInpaint } from "./auto.ts";
import { variationalMethods } from "./variational.ts";

export const inverseMethods: Method[] = [autoInpaint, autoDeblur, ...variationalMethods];
