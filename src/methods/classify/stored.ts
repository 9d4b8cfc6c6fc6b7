/** Writes and reads the parts of a classifier's model. What is read may come from a damaged file. */
import { z } from "zod";
import { asFloat32, type Matrix, type NdArray } from "../../../engine/arrays.ts";
import { damagedModel } from "../../../engine/refusal.ts";
import type { Model } from "../method.ts";

export function floats({ rows, columns, data }: Matrix, shape = [rows, columns]): NdArray {
  return { shape, data: asFloat32(data) };
}

export function storedLabels({ labels }: Model): string[] {
  const parsed = z.array(z.string()).min(2).safeParse(labels);
  if (parsed.success && new Set(parsed.data).size === parsed.data.length) return parsed.data;
  throw damagedModel("it must have two or more different labels");
}

export const FRAME = { width: z.int().min(8).max(256), height: z.int().min(8).max(256) };
