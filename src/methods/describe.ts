/** The catalog as plain data, for /v1/methods, OpenAPI, the command line and the method reference. */
import { z } from "zod";
import { FORMATS_BY_ANSWER } from "../formats/negotiate.ts";
import type { Answer } from "../formats/types.ts";
import { type ArrayMeaning, meaningsOf } from "./array-meanings.ts";
import { CATALOG } from "./catalog.ts";
import { entriesOf, namesOf } from "./choose.ts";
import { FILE_OPTIONS } from "./file-options.ts";
import type { InputKind, Method, Task } from "./method.ts";
import { URL_OPTIONS } from "./url-options.ts";
import { requestOptionsOf } from "./validate.ts";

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
  "deblur": posted("deblur", IMAGES, "Undo a blur, known or not."),
  "rectify": posted("rectify", ["pictures"], "Align the views of a camera array."),
  "factorize": posted("factorize", ["arrays"], "Factorize a matrix, an image or the frames of a video."),
  "impute": posted("impute", ["arrays"], "Fill the gaps in a table, and answer with the same table."),
  "train": { summary: "Train a model and store it.", verb: "PUT", path: "/v1/models/{name}", answers: ["json"] },
  "transform": posted("transform", ["arrays"], "Express new data in a stored model."),
  "predict": posted("predict", ["json"], "Predict ratings or a target column with a stored model."),
  "recommend": posted("recommend", ["json"], "List the best new items for users of a stored model."),
  "classify": posted("classify", ["json"], "Label images or texts with a stored model."),
  "update": {
    summary: "Teach a stored model more data.",
    verb: "POST",
    path: "/v1/models/{name}/update",
    answers: ["arrays"],
  },
  "preview": posted("preview", ["picture", "json"], "Show any input or result as a PNG, or a table as text."),
};

/** What each kind of input may be, for the references. */
export const INPUT_DESCRIPTIONS: Record<InputKind, string> = {
  "image": "One PNG, JPEG, WebP, TIFF, AVIF, HEIC, GIF, BMP, PGM/PPM or `.npy` file, of any bit depth.",
  "stack":
    "Several images: a zip, repeated `image` fields, the pages of one file, an `.npy` file with `axes`, or a video (MP4, MOV, WebM, MKV or AVI).",
  "labelled images": "A zip with a folder of images for each class.",
  "matrix":
    "A row for each sample: CSV, TSV, JSON, xlsx, Parquet, `.npy` or Matrix Market, gzipped or not. A table may have a header and a column of names.",
  "table": "CSV, TSV, JSON, xlsx or Parquet, gzipped or not.",
  "ratings": "A table of user, item and rating, in that order. Without ratings, its rows are clicks or purchases.",
  "users": "A table with a column of the users' ids.",
  "text": "CSV or JSON Lines with a field `text`, and for training a field `label`.",
  "network": "An ONNX file of a network from image to image.",
};

export type OptionSchema = z.core.JSONSchema.JSONSchema;

const URL_SCHEMA: OptionSchema = { type: "string", format: "uri" };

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
  /** For a method that answers with arrays. Some come only with certain inputs. */
  arrays?: Record<string, ArrayMeaning>;
  /** JSON Schema. */
  options: { type: "object"; properties: Record<string, OptionSchema>; required: string[] };
}

function describeMethod(entry: Method): MethodDescription {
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
    arrays: meaningsOf(entry),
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

/** One option of a route, over all the methods that take it. */
export interface TaskOption {
  name: string;
  description: string;
  schema: OptionSchema;
}

/** A task as one route or subcommand has it: all its methods, and every option and side input that any takes. */
export function describeTask(
  task: Task,
): { methods: MethodDescription[]; options: TaskOption[]; inputs: InputKind[]; sideInputs: Record<string, string> } {
  const methods = entriesOf(task).map(describeMethod);
  const formats = new Set(TASK_DESCRIPTIONS[task].answers.flatMap((kind) => FORMATS_BY_ANSWER[kind]));
  const withoutMethod = task === "train" ? "the input is a model file to import" : "the first that fits is used";
  const ofRequest: TaskOption[] = [
    { name: "method", description: `Left out, ${withoutMethod}.`, schema: { type: "string", enum: namesOf(methods) } },
    { name: "model", description: "The name of a stored model.", schema: { type: "string" } },
    { name: "format", description: "The format of the result.", schema: { type: "string", enum: [...formats] } },
    { name: "replace", description: "Overwrite a model of this name.", schema: { type: "boolean", default: false } },
    ...Object.entries(FILE_OPTIONS).map(([name, option]) => {
      const { description = "", ...schema } = describeOption(option.schema);
      return { name, description, schema };
    }),
    ...Object.entries(URL_OPTIONS).map(([name, description]) => ({ name, description, schema: URL_SCHEMA })),
  ];
  const names = new Set(methods.flatMap(({ options }) => Object.keys(options.properties)));
  const sideInputs = methods.flatMap(({ side_inputs }) => Object.entries(side_inputs));
  return {
    methods,
    options: [
      ...ofRequest.filter(({ name }) => requestOptionsOf(task).includes(name)),
      ...[...names].map((name) => mergeOption(name, methods)),
    ],
    inputs: [...new Set(methods.flatMap(({ inputs }) => inputs))],
    sideInputs: Object.fromEntries(sideInputs.map(([name, { description }]) => [name, description])),
  };
}

/** Methods may mean different things by one name, and have different defaults: so it says who means what. */
function mergeOption(name: string, methods: MethodDescription[]): TaskOption {
  const takers = methods.filter(({ options }) => name in options.properties);
  const meanings = Map.groupBy(takers, ({ options }) => options.properties[name].description ?? "");
  const description = [...meanings]
    .map(([meaning, who]) => who.length === methods.length ? meaning : `${meaning} [${namesOf(who).join(", ")}]`);
  const ranges = new Map(takers.map(({ options }) => {
    const { description: _description, default: _default, ...range } = options.properties[name];
    return [JSON.stringify(range), range];
  }));
  const schemas = [...ranges.values()];
  return { name, description: description.join(" "), schema: schemas.length === 1 ? schemas[0] : { anyOf: schemas } };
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
