/** The options that say how a request's files are read and written, whatever its method. */
import { z } from "zod";
import { Refusal } from "../../engine/refusal.ts";
import { quote } from "../formats/refusals.ts";
import type { FileOptions } from "../formats/types.ts";
import { entriesOf, type Parameters } from "./choose.ts";
import type { InputKind, Task } from "./method.ts";
import { flag, whole } from "./options.ts";

type Given = Exclude<keyof FileOptions, "modelColumns" | "target" | "picksColumns">;

interface FileOption<Value> {
  schema: z.ZodType<Value>;
  /** Completes "The option … must be". */
  rule: string;
  isFor(task: Task): boolean;
}

function reads(...kinds: InputKind[]): (task: Task) => boolean {
  return (task) => entriesOf(task).some(({ inputs }) => inputs.some((kind) => kinds.includes(kind)));
}

export function writesPictures(task: Task): boolean {
  return ["denoise", "super-resolve", "inpaint", "deblur", "rectify"].includes(task);
}

export const FILE_OPTIONS: { [Name in Given]: FileOption<NonNullable<FileOptions[Name]>> } = {
  axes: {
    schema: z.string().toLowerCase().regex(/^(?!.*(.).*\1)(?=.*y)(?=.*x)[tzcyx]{2,5}$/).describe(
      "The axes of an array or a stack in letters of tzcyx (time, depth, channel, row, column), such as zyx or cyx.",
    ),
    rule: "letters of tzcyx, each at most once, with y and x among them, such as zyx",
    isFor: reads("image", "stack"),
  },
  container: {
    schema: z.enum(["zip", "same", "single"]).describe(
      "How a stack comes back: as a zip, in the one TIFF, GIF or WebP that it came in, or as a single file however it came.",
    ),
    rule: "zip, same or single",
    isFor: writesPictures,
  },
  metadata: {
    schema: z.enum(["strip", "keep"]).default("strip").describe(
      "keep copies EXIF, XMP and IPTC, with any location in them.",
    ),
    rule: "strip or keep",
    isFor: writesPictures,
  },
  output_quality: {
    schema: whole(1, 100).describe(
      "For JPEG, WebP, AVIF and video. Left out, a picture is about as large as its upload.",
    ),
    rule: "a whole number from 1 to 100",
    isFor: writesPictures,
  },
  arrays: {
    schema: z.string().min(1).describe("The arrays to return, as in low_rank,mask. All of them if left out."),
    rule: "names of arrays, with commas between them",
    isFor: (task) => ["factorize", "transform", "update"].includes(task),
  },
  columns: {
    schema: z.string().min(1).describe(
      "The columns of a table to read, by name or by number from 1, as in a,b. For ratings: user, item and any value.",
    ),
    rule: "names or numbers of columns, with commas between them",
    isFor: reads("matrix", "ratings", "users"),
  },
  header: {
    schema: flag().describe("Whether a table's first row names its columns. Guessed if left out."),
    rule: "true or false",
    isFor: reads("matrix", "ratings", "users"),
  },
  row_names: {
    schema: z.string().min(1).describe(
      "The column that names a table's rows. With none, no column does, and ids that are numbers are read as data.",
    ),
    rule: "a column's name or number, or none",
    isFor: reads("matrix"),
  },
  sheet: {
    schema: z.string().min(1).describe(
      "The sheet of an xlsx workbook, by name or by number from 1. The first that has a table if left out.",
    ),
    rule: "a sheet's name or number",
    isFor: reads("matrix", "table", "ratings", "users", "text"),
  },
  missing: {
    schema: z.enum(["zero"]).describe(
      "zero reads the gaps of a matrix as 0, which is what a pivot table's blanks mean.",
    ),
    rule: "zero",
    isFor: (task) => task !== "impute" && reads("matrix")(task),
  },
  rows: {
    schema: z.enum(["pixels"]).describe(
      "pixels reads an image of bands with a row for each pixel. What comes back for each row is then height×width×….",
    ),
    rule: "pixels",
    isFor: (task) => ["factorize", "train", "transform", "update"].includes(task),
  },
};

export function fileOptionsOf(task: Task): Given[] {
  return (Object.keys(FILE_OPTIONS) as Given[]).filter((name) => FILE_OPTIONS[name].isFor(task));
}

export function parseFileOptions(task: Task, parameters: Parameters): FileOptions {
  const given = fileOptionsOf(task).filter((name) => Object.hasOwn(parameters, name));
  return Object.fromEntries(given.map((name) => {
    const { schema, rule } = FILE_OPTIONS[name];
    const parsed = schema.safeParse(parameters[name]);
    if (parsed.success) return [name, parsed.data];
    throw new Refusal("option", `The option ${name} must be ${rule}; received ${quote(parameters[name])}.`);
  }));
}
