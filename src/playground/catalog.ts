/** The catalog as the page gets it, and which of its entries take a model. */
import type { Card } from "../client/mod.ts";
import type { MethodDescription, OptionSchema, TaskDescription } from "../methods/describe.ts";

export interface Task extends TaskDescription {
  name: string;
  /** The options of every method, such as `format`. */
  options: Record<string, OptionSchema>;
  methods: MethodDescription[];
}

/** Where a model has several uses, the one that people mostly train it for comes first. */
const USES = [
  "classify",
  "recommend",
  "predict",
  "denoise",
  "super-resolve",
  "inpaint",
  "deblur",
  "transform",
  "update",
];

export function titleOf({ name, selected_by }: MethodDescription): string {
  return selected_by ? `${name} (with ${selected_by})` : name;
}

/** One method can train models of two kinds: from ratings or a matrix, and from pictures' patches or a matrix. */
export function takes({ task, model, selected_by }: MethodDescription, { method, options, metrics }: Card): boolean {
  if (!model?.trained_by.includes(method)) return false;
  if (method === "onnx") return (metrics.tasks as string[]).includes(task);
  if ((selected_by === "layout") !== (options.layout !== undefined)) return false;
  if (method === "auto" && options.target !== undefined) {
    return selected_by === "target" && (task === "predict") === (options.target_kind === "number");
  }
  if (selected_by === "target") return false;
  return !["ksvd", "stark"].includes(method) || (task === "denoise") === (options.patch_size !== undefined);
}

export function usesOf(card: Card, tasks: Task[]): string[] {
  const takers = tasks.filter(({ methods }) => methods.some((entry) => takes(entry, card))).map(({ name }) => name);
  return takers.sort((one, other) => USES.indexOf(one) - USES.indexOf(other));
}
