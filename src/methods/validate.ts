/** Checks a request's options and files against its catalog entry. */
import type { z } from "zod";
import { Refusal } from "../../engine/refusal.ts";
import { entriesOf, nameWithSelector, type Parameters } from "./choose.ts";
import { fileOptionsOf, parseFileOptions } from "./file-options.ts";
import type { Method, Task } from "./method.ts";
import { quote } from "../formats/refusals.ts";
import { nearestHint } from "./nearest.ts";
import { URL_OPTIONS } from "./url-options.ts";

export const MAIN_FIELDS = ["image", "data"];

/** The options that belong to the request and not to its method. */
export function requestOptionsOf(task: Task): string[] {
  const common = [...fileOptionsOf(task), ...Object.keys(URL_OPTIONS)];
  if (task === "train") return ["method", "model", "replace", ...common];
  const takesModel = task !== "update" && entriesOf(task).some(({ model }) => model);
  return ["method", ...(takesModel ? ["model"] : []), "format", ...common];
}

export function parseOptions(entry: Method, parameters: Parameters): Record<string, unknown> {
  const ofRequest = requestOptionsOf(entry.task);
  const given = Object.entries(parameters).filter(([name]) => !ofRequest.includes(name));
  const unknown = given.find(([name]) => !Object.hasOwn(entry.options.shape, name));
  if (unknown) throw new Refusal("option", whyUnknown(unknown[0], entry));
  if (parseFileOptions(entry.task, parameters).rows && !entry.inputs.includes("matrix")) {
    throw new Refusal("option", `rows=pixels is for methods that read a matrix, and here ${entry.name} reads none.`);
  }
  const parsed = entry.options.safeParse(Object.fromEntries(given));
  if (parsed.success) return parsed.data as Record<string, unknown>;
  throw new Refusal("option", parsed.error.issues.map((issue) => explain(issue, entry, parameters)).join(" "));
}

function whyUnknown(name: string, entry: Method): string {
  if (MAIN_FIELDS.includes(name) || Object.hasOwn(entry.sideInputs ?? {}, name)) {
    return `${name} must be sent as a multipart file, as in curl -F ${name}=@file.`;
  }
  const known = [...Object.keys(entry.options.shape), ...requestOptionsOf(entry.task)];
  const takers = entriesOf(entry.task).filter(({ options }) => Object.hasOwn(options.shape, name))
    .map((taker) => nameWithSelector(taker.name, taker, entry));
  const elsewhere = takers.length > 0 ? ` It is an option of ${takers.join(", ")}.` : "";
  const selectors = entriesOf(entry.task).flatMap(({ selectedBy }) => selectedBy ?? []);
  const hint = elsewhere || nearestHint(name, [...known, ...selectors]);
  return `The method ${entry.name} takes no option ${quote(name)}.${hint} Its options are: ${known.join(", ")}.`;
}

function explain(issue: z.core.$ZodIssue, entry: Method, parameters: Parameters): string {
  const sentence = issue.message.replace(/\.$/, "");
  if (issue.path.length === 0) return `${sentence}.`;
  const name = String(issue.path[0]);
  if (!Object.hasOwn(parameters, name)) {
    if (issue.code === "custom") return `The option ${name}: ${sentence}.`;
    return `The method ${entry.name} needs the option ${name}. ${entry.options.shape[name]?.description ?? ""}`.trim();
  }
  return `The option ${name} ${ruleOf(issue) ?? `is not valid: ${sentence}`}; received ${quote(parameters[name])}.`;
}

function ruleOf(issue: z.core.$ZodIssue): string | undefined {
  const kinds: Record<string, string> = { number: "a number", int: "a whole number", boolean: "true or false" };
  if (issue.code === "invalid_type" && kinds[issue.expected]) return `must be ${kinds[issue.expected]}`;
  if (issue.code === "invalid_value") return `must be one of ${issue.values.join(", ")}`;
  if (issue.code === "too_small" && kinds[issue.origin]) {
    return `must be ${issue.inclusive ? "at least" : "above"} ${issue.minimum}`;
  }
  if (issue.code === "too_big" && kinds[issue.origin]) {
    return `must be ${issue.inclusive ? "at most" : "below"} ${issue.maximum}`;
  }
}

/** `fields` has the field of each file that was sent. */
export function checkFields(fields: string[], sideInputs: Method["sideInputs"] = {}): void {
  const known = [...MAIN_FIELDS, ...Object.keys(sideInputs)];
  const unknown = fields.find((field) => !known.includes(field));
  if (unknown !== undefined) {
    const hint = nearestHint(unknown, known);
    throw new Refusal("option", `This request takes no file ${quote(unknown)}.${hint} It takes: ${known.join(", ")}.`);
  }
  if (!fields.some((field) => MAIN_FIELDS.includes(field))) {
    throw new Refusal("option", "There is no input: send it as the body, or as a multipart file named image or data.");
  }
  for (const [field, { required, description }] of Object.entries(sideInputs)) {
    if (required && !fields.includes(field)) {
      throw new Refusal("option", `The file ${field} is missing. ${description}`);
    }
  }
}
