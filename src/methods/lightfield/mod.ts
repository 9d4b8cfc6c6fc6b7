import type { Method } from "../method.ts";
import { fieldDenoisers } from "./denoise.ts";
import { rectify } from "./rectify.ts";
import { fieldEnlargers } from "./super-resolve.ts";

export const lightFieldMethods: Method[] = [...fieldDenoisers, ...fieldEnlargers, rectify];
