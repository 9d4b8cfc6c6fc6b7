/** The catalog as plain data, for /v1/methods, OpenAPI, the command line and the method reference. */
import { z } from "zod";
import type { Answer } from "../formats/types.ts";
import { CATALOG } from "./catalog.ts";
import type { InputKind, Method, Task } from "./method.ts";

export interface TaskDescription {
  summary: string;
  verb: "POST" | "PUT";
  path: string;
  answers: Answer["kind"][];
}

function posted(task: Task, answers: Answer["kind"][], summary: string): TaskDescription {
  return { summary, verb: "POST", path: `/v1/${task}`, answers };
}

const IMAGES: Answer["kind"][] = ["picture", "pictures"];

export const TASK_DESCRIPTIONS: Record<Task, TaskDescription> = {
  "denoise": posted("denoise", IMAGES, "Remove noise from an image, a stack or a light field."),
  "super-resolve": posted("super-resolve", IMAGES, "Enlarge an image, or add views to a light field."),
  "inpaint": posted("inpaint", IMAGES, "Fill the missing or occluded pixels of an image."),
  "deblur": posted("deblur", IMAGES, "Undo a known blur."),
  "rectify": posted("rectify", ["pictures"], "Align the views of a camera array."),
  "factorize": posted("factorize", ["arrays"], "Factorize a matrix, an image or the frames of a video."),
  "train": { summary: "Train a model and store it.", verb: "PUT", path: "/v1/models/{name}", answers: ["json"] },
  "transform": posted("transform", ["arrays"], "Express new data in a stored model."),
  "predict": posted("predict", ["json"], "Predict ratings or a target column with a stored model."),
  "classify": posted("classify", ["json"], "Label images or texts with a stored model."),
  "update": {
    summary: "Teach a stored model more data.",
    verb: "POST",
    path: "/v1/models/{name}/update",
    answers: ["arrays"],
  },
};

export type OptionSchema = z.core.JSONSchema.JSONSchema;

export interface MethodDescription {
  task: Task;
  name: string;
  summary: string;
  paper?: string;
  route: string;
  selected_by?: string;
  model?: { required: boolean; trained_by: string[] };
  inputs: InputKind[];
  side_inputs: Record<string, { required: boolean; description: string }>;
  /** JSON Schema. */
  options: { type: "object"; properties: Record<string, OptionSchema>; required: string[] };
}

export function describeMethod(entry: Method): MethodDescription {
  const { task, name, summary, paper, selectedBy, model, inputs, sideInputs = {} } = entry;
  const { verb, path } = TASK_DESCRIPTIONS[task];
  const options: [string, z.ZodType][] = Object.entries(entry.options.shape);
  return {
    task,
    name,
    summary,
    paper,
    route: `${verb} ${path}`,
    selected_by: selectedBy,
    model: model && { required: model.required, trained_by: model.trainedBy },
    inputs,
    side_inputs: sideInputs,
    options: {
      type: "object",
      properties: Object.fromEntries(options.map(([option, schema]) => [option, describeOption(schema)])),
      required: options.filter(([, schema]) => !schema.safeParse(undefined).success).map(([option]) => option),
    },
  };
}

export function describeCatalog(): MethodDescription[] {
  return CATALOG.map(describeMethod);
}

function describeOption(schema: z.ZodType): OptionSchema {
  const { $schema: _dialect, ...described } = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
  // zod leaves out the default of a schema that converts its text.
  const fallback = schema.safeParse(undefined).data;
  const isPlain = ["number", "string", "boolean"].includes(typeof fallback);
  return isPlain ? { ...described, default: fallback } : described;
}

/** The values that an option takes, in a few words: "1 to 64", "fast | best". */
export function valuesOf(schema: OptionSchema): string {
  if (schema.enum) return schema.enum.join(" | ");
  if (schema.const !== undefined) return String(schema.const);
  if (schema.anyOf) return schema.anyOf.map(valuesOf).join(" | ");
  if (schema.type === "boolean") return "true | false";
  if (schema.type !== "number" && schema.type !== "integer") return "text";
  const { minimum, exclusiveMinimum, maximum, exclusiveMaximum } = schema;
  const bounds = { "from": minimum, "above": exclusiveMinimum, "up to": maximum, "below": exclusiveMaximum };
  const range = Object.entries(bounds)
    .filter(([, bound]) => typeof bound === "number" && Math.abs(bound) < Number.MAX_SAFE_INTEGER)
    .map(([words, bound]) => `${words} ${bound}`);
  return [schema.type, ...range].join(" ");
}
