/** Writes and reads the parts of a classifier's model. What is read may come from a damaged file. */
import { z } from "zod";
import { asFloat32, type Matrix, type NdArray } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { Model } from "../method.ts";

export function damaged(what: string): Refusal {
  return new Refusal("content", `The model is damaged: ${what}.`);
}

export function floats({ rows, columns, data }: Matrix, shape = [rows, columns]): NdArray {
  return { shape, data: asFloat32(data) };
}

export function vector(data: NdArray["data"]): NdArray {
  return { shape: [data.length], data };
}

export function storedLabels({ labels }: Model): string[] {
  const parsed = z.array(z.string()).min(2).safeParse(labels);
  if (parsed.success && new Set(parsed.data).size === parsed.data.length) return parsed.data;
  throw damaged("it must have two or more different labels");
}

export function storedState<State>({ state }: Model, schema: z.ZodType<State>): State {
  const parsed = schema.safeParse(state ?? {});
  if (parsed.success) return parsed.data;
  const [{ path, message }] = parsed.error.issues;
  throw damaged(`its "${path.join(".")}" is wrong (${message})`);
}

/** A list of whole numbers from -1 up to `end`. */
export function storedIndices({ tensors }: Model, name: string, end: number, length?: number): Int32Array {
  const data = tensors[name]?.data;
  const fits = data instanceof Int32Array && data.length === (length ?? data.length);
  if (fits && data.every((index) => index >= -1 && index < end)) return data;
  throw damaged(`"${name}" must be ${length ?? "a list of"} whole numbers from -1 to ${end - 1}`);
}

export const FRAME = { width: z.int().min(8).max(256), height: z.int().min(8).max(256) };
