/** Schemas for options, which arrive as text. Add `.describe()` to each: the docs and the playground show it. */
import { z } from "zod";

/** `z.coerce` would read an empty value as 0. */
function fromText(value: unknown): unknown {
  return typeof value === "string" && value.trim() !== "" && Number.isFinite(Number(value)) ? Number(value) : value;
}

/** Takes a range, as in `numeric(z.number().gt(0))`. */
export function numeric<Schema extends z.ZodType<number>>(schema: Schema): z.ZodType<z.output<Schema>> {
  return z.preprocess(fromText, schema);
}

export function real(least: number, most?: number): z.ZodType<number> {
  return numeric(most === undefined ? z.number().min(least) : z.number().min(least).max(most));
}

export function whole(least: number, most: number): z.ZodType<number> {
  return numeric(z.int().min(least).max(most));
}

export function flag(): z.ZodType<boolean> {
  const words: Record<string, boolean> = { true: true, 1: true, false: false, 0: false };
  return z.preprocess((value) => typeof value === "string" ? words[value.toLowerCase()] ?? value : value, z.boolean());
}

export const seed = whole(0, 2 ** 32 - 1).default(0).describe("Seeds the random choices: same seed, same bytes.");

export const sigma = real(0).optional().describe(
  "The noise's standard deviation, from 0 to 255 at any bit depth, or in a float image's own units. Estimated if left out.",
);

/** The two options of every iterative method, with that method's defaults. */
export function stopping(
  maxIterations: number,
  tolerance: number,
): { max_iterations: z.ZodType<number>; tolerance: z.ZodType<number> } {
  return {
    max_iterations: whole(1, 1_000_000).default(maxIterations).describe("The most iterations to run."),
    tolerance: real(0, 1).default(tolerance).describe("Stop at this relative change; 0 runs every iteration."),
  };
}

export const strength = numeric(z.number().min(0).max(2)).default(1).describe(
  "Scales what is removed: 0 removes nothing, and 2 takes the damage to be twice as strong as it was found.",
);
