/** The options that say how a request's files are read and written, whatever its method. */
import { z } from "zod";
import { Refusal } from "../../engine/refusal.ts";
import { quote } from "../formats/refusals.ts";
import type { FileOptions } from "../formats/types.ts";
import { entriesOf, type Parameters } from "./choose.ts";
import type { Task } from "./method.ts";

interface FileOption<Value> {
  schema: z.ZodType<Value>;
  /** Completes "The option … must be". */
  rule: string;
  isFor(task: Task): boolean;
}

function readsPictures(task: Task): boolean {
  return entriesOf(task).some(({ inputs }) => inputs.includes("image") || inputs.includes("stack"));
}

export const FILE_OPTIONS: { [Name in keyof FileOptions]-?: FileOption<NonNullable<FileOptions[Name]>> } = {
  axes: {
    schema: z.string().toLowerCase().regex(/^(?!.*(.).*\1)(?=.*y)(?=.*x)[tzcyx]{2,5}$/).describe(
      "The axes of an array or a stack in letters of tzcyx (time, depth, channel, row, column), such as zyx or cyx.",
    ),
    rule: "letters of tzcyx, each at most once, with y and x among them, such as zyx",
    isFor: readsPictures,
  },
};

export function fileOptionsOf(task: Task): (keyof FileOptions)[] {
  return (Object.keys(FILE_OPTIONS) as (keyof FileOptions)[]).filter((name) => FILE_OPTIONS[name].isFor(task));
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
