import { denoiseMethods } from "./denoise/mod.ts";
import { lowRankMethods } from "./lowrank/mod.ts";
import { analysisMethods } from "./analysis/mod.ts";
import { dictionaryMethods } from "./dictionary/mod.ts";
import { superResolveMethods } from "./super-resolve/mod.ts";
import { lightFieldMethods } from "./lightfield/mod.ts";
import { nmfMethods } from "./nmf/mod.ts";
import { incompleteDataMethods } from "./incomplete/mod.ts";
import { classifyMethods } from "./classify/mod.ts";
import { tableMethods } from "./tables/mod.ts";
import { inverseMethods } from "./inverse/mod.ts";
import { faceMethods } from "./faces/mod.ts";
import { onnxMethods } from "./onnx/mod.ts";
import { previewMethod } from "./preview.ts";
import type { Method } from "./method.ts";

/** Every method of the product. Within a task, the default comes first. */
export const CATALOG: readonly Method[] = [
  ...denoiseMethods,
  ...lowRankMethods,
  ...analysisMethods,
  ...dictionaryMethods,
  ...superResolveMethods,
  ...lightFieldMethods,
  ...nmfMethods,
  ...incompleteDataMethods,
  ...classifyMethods,
  ...tableMethods,
  ...inverseMethods,
  ...faceMethods,
  ...onnxMethods,
  previewMethod,
];
