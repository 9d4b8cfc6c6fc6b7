/** The shape of a catalog entry. Validation, OpenAPI, the command line and the docs are all made from these. */
import type { z } from "zod";
import type { NdArray } from "../../engine/arrays.ts";
import type { Progress } from "../../engine/progress.ts";
import type { Answer, Input } from "../formats/types.ts";

export const TASKS = [
  "denoise",
  "super-resolve",
  "inpaint",
  "deblur",
  "rectify",
  "factorize",
  "impute",
  "train",
  "transform",
  "predict",
  "recommend",
  "classify",
  "update",
  "preview",
] as const;

export type Task = (typeof TASKS)[number];
export type InputKind =
  | "image"
  | "stack"
  | "labelled images"
  | "matrix"
  | "table"
  | "ratings"
  | "users"
  | "text"
  | "network";
export type SideInput = "mask" | "kernel" | "points" | "occluded";

/** What a method learnt. The store adds the name and the format's version. */
export interface Model {
  /** The `train` method that made it. */
  method: string;
  /** The options of its training, as resolved. */
  options: Record<string, unknown>;
  labels?: string[];
  metrics: Record<string, unknown>;
  tensors: Record<string, NdArray>;
  /** JSON that the method needs and the card does not show, such as a vocabulary. */
  state?: Record<string, unknown>;
  /** The file that it was loaded from, for other processes that help with its job. */
  path?: string;
}

export interface Call<Options> {
  options: Options;
  input: Input;
  side: Partial<Record<SideInput, Input>>;
  /** The stored model that the request names. */
  model?: Model;
  limits: { outputPixels: number };
  progress: Progress;
  warn(message: string): void;
}

export interface Outcome {
  /** Absent for `train`, which answers with the model's card. */
  answer?: Answer;
  /** From `train` and `update`: the model to store. */
  model?: Model;
  /**
   * Laid over the options in the report, once the answer has been written: estimates, `iterations` and
   * `converged` (false adds a warning).
   */
  report?: Record<string, unknown>;
}

export interface Method<Options = unknown> {
  task: Task;
  /** Within a task, the first entry that applies to a request is the default. */
  name: string;
  summary: string;
  /** Author, title and year. */
  paper?: string;
  /** The entry applies only to requests that carry this option, and then hides those without one. See `chooseEntry`. */
  selectedBy?: "views" | "layout" | "target";
  /** Whether `model` may or must name a stored model, and which `train` methods make one that fits. */
  model?: { required: boolean; trainedBy: string[] };
  inputs: InputKind[];
  sideInputs?: Partial<Record<SideInput, { required: boolean; description: string }>>;
  /** Values arrive as text. `method`, `model`, `format` and `replace` belong to the request, not here. */
  options: z.ZodObject & z.ZodType<Options>;
  run(call: Call<Options>): Promise<Outcome>;
}

export function defineMethod<Options>(method: Method<Options>): Method {
  return method;
}
