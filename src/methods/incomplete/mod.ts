import type { Method } from "../method.ts";
import { modlEntries } from "./modl.ts";
import { ratingsEntries } from "./ratings.ts";
import { recommendEntries } from "./recommend.ts";
import { slrmEntries } from "./slrm.ts";

export const incompleteDataMethods: Method[] = [...modlEntries, ...ratingsEntries, ...recommendEntries, ...slrmEntries];
