/** The catalog as the page gets it, and which of its entries take a model. */
import type { Card } from "../client/mod.ts";
import type { MethodDescription, OptionSchema, TaskDescription } from "../methods/describe.ts";
import { videoFormatOf } from "./files.ts";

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

/** What is known of a request before it is sent, and decides which formats its answer can take. */
export interface FormatFacts {
  isVideo: boolean;
  isPictures: boolean;
  /** The option of that name. */
  arrays?: string;
}

/** The task's formats, without those that the server would refuse for this request. */
export function formatsFor(task: Task, entry: MethodDescription | undefined, facts: FormatFacts): string[] {
  const isArrays = task.answers.includes("arrays") && task.name !== "impute";
  const names = facts.arrays?.trim() ? facts.arrays.split(",") : Object.keys(entry?.arrays ?? {});
  const holdsAll = !isArrays || names.length === 1;
  return (task.options.format.enum as string[]).filter((format) => {
    if (videoFormatOf(`.${format}`)) return facts.isVideo && holdsAll;
    // The arrays of pictures mostly have three axes, which a CSV file cannot hold.
    if (format === "csv") return holdsAll && !(isArrays && facts.isPictures);
    return format !== "npy" || holdsAll;
  });
}

export function usesOf(card: Card, tasks: Task[]): string[] {
  const takers = tasks.filter(({ methods }) => methods.some((entry) => takes(entry, card))).map(({ name }) => name);
  return takers.sort((one, other) => USES.indexOf(one) - USES.indexOf(other));
}
