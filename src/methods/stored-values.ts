/** Checked reads of what a model holds besides matrices. An imported model may have anything there. */
import type { Floats } from "../../engine/arrays.ts";
import { Refusal } from "../../engine/refusal.ts";
import { storedMatrix } from "./factors.ts";
import type { Model } from "./method.ts";

export function damagedModel(name: string, rule: string): Refusal {
  return new Refusal("content", `The model is damaged: "${name}" must be ${rule}.`);
}

/** From a model's options or state. */
export function storedNumber(values: Record<string, unknown> | undefined, name: string, least = -Infinity): number {
  const value = values?.[name];
  if (typeof value === "number" && Number.isFinite(value) && value >= least) return value;
  throw damagedModel(name, least === -Infinity ? "a number" : `a number of at least ${least}`);
}

export function storedVector(model: Model, name: string, length: number): Floats {
  return storedMatrix(model, name, [length]).data;
}

export function storedStrings({ state }: Model, name: string): string[] {
  const values = state?.[name];
  if (Array.isArray(values) && values.every((value) => typeof value === "string")) return values;
  throw damagedModel(name, "a list of strings");
}
