/** Checked reads of what a model holds. An imported model may have anything there. */
import type { z } from "zod";
import type { Floats, Matrix } from "../../engine/arrays.ts";
import { damagedModel } from "../../engine/refusal.ts";
import type { Model } from "./method.ts";

/** From a model's options or state. */
export function storedNumber(values: Record<string, unknown> | undefined, name: string, least = -Infinity): number {
  const value = values?.[name];
  if (typeof value === "number" && Number.isFinite(value) && value >= least) return value;
  throw damagedModel(`"${name}" must be a number${least === -Infinity ? "" : ` of at least ${least}`}`);
}

export function storedVector(model: Model, name: string, length: number): Floats {
  return storedMatrix(model, name, [length]).data;
}

export function storedStrings({ state }: Model, name: string): string[] {
  const values = state?.[name];
  if (Array.isArray(values) && values.every((value) => typeof value === "string")) return values;
  throw damagedModel(`"${name}" must be a list of strings`);
}

/** A model's tensor of floats, with `shape` (null for any length), as a matrix with a row for each first index. */
export function storedMatrix({ tensors }: Model, name: string, shape: (number | null)[] = [null, null]): Matrix {
  const tensor = Object.hasOwn(tensors, name) ? tensors[name] : undefined;
  const fits = tensor?.shape.length === shape.length &&
    tensor.shape.every((length, axis) => length > 0 && length === (shape[axis] ?? length));
  if (!fits || !(tensor.data instanceof Float32Array || tensor.data instanceof Float64Array)) {
    const wanted = shape.map((length) => length ?? "n").join("×");
    const found = tensor ? `${tensor.shape.join("×")} in a ${tensor.data.constructor.name}` : "none";
    throw damagedModel(`"${name}" must be ${wanted} floats; it has ${found}`);
  }
  return { rows: tensor.shape[0], columns: tensor.data.length / tensor.shape[0], data: tensor.data };
}

/** A list of whole numbers from -1 up to `end`. */
export function storedIndices({ tensors }: Model, name: string, end: number, length?: number): Int32Array {
  const data = tensors[name]?.data;
  const fits = data instanceof Int32Array && data.length === (length ?? data.length);
  if (fits && data.every((index) => index >= -1 && index < end)) return data;
  throw damagedModel(`"${name}" must be ${length ?? "a list of"} whole numbers from -1 to ${end - 1}`);
}

function parsed<Value>(part: string, values: unknown, schema: z.ZodType<Value>): Value {
  const { data, error } = schema.safeParse(values ?? {});
  if (!error) return data;
  const [{ path, message }] = error.issues;
  throw damagedModel(`its ${part} "${path.join(".")}" is wrong (${message})`);
}

export function storedState<State>({ state }: Model, schema: z.ZodType<State>): State {
  return parsed("state's", state, schema);
}

export function storedOptions<Options>({ options }: Model, schema: z.ZodType<Options>): Options {
  return parsed("option", options, schema);
}
