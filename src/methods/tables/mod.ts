import type { Method } from "../method.ts";
import { classify, predict } from "./apply.ts";
import { train } from "./train.ts";

export const tableMethods: Method[] = [train, predict, classify];
