/** Everything that can be refused without reading the input is refused here, before a job is queued. */
import { Refusal } from "../../engine/refusal.ts";
import { checkFormat } from "../formats/negotiate.ts";
import { chooseEntry, type Parameters, trainingAdvice } from "../methods/choose.ts";
import { TASK_DESCRIPTIONS } from "../methods/describe.ts";
import type { Task } from "../methods/method.ts";
import { quote } from "../formats/refusals.ts";
import { nearestHint } from "../methods/nearest.ts";
import { givenInterface } from "../methods/onnx/stored.ts";
import { flag } from "../methods/options.ts";
import { checkFields, MAIN_FIELDS, parseOptions, requestOptionsOf } from "../methods/validate.ts";
import { checkModelName, type ModelStore } from "../models/store.ts";
import { type Job, JOB_FORMAT } from "./job.ts";
import { separateUrls } from "./remote/urls.ts";

export interface Order {
  task: Task | "atoms";
  /** The model in the path, for train, update and atoms. */
  name?: string;
  parameters: Parameters;
  /** The field of each file. */
  fields: string[];
}

export type Plan = Pick<Job, "task" | "method" | "parameters" | "model" | "target" | "urls">;

export async function planJob(order: Order, store: ModelStore, allowedOrigins: string[] = []): Promise<Plan> {
  const { task, name, fields } = order;
  const { urls, parameters } = separateUrls(order.parameters, allowedOrigins);
  if (urls && task === "atoms") throw new Refusal("option", "Drawing a model's atoms takes no URLs.");
  if (urls?.source && fields.some((field) => MAIN_FIELDS.includes(field))) {
    throw new Refusal("option", "The input is given twice: by the option source, and as an upload.");
  }
  const takesModel = task !== "atoms" && requestOptionsOf(task).includes("model");
  const model = (task === "train" ? undefined : name) ?? (takesModel ? parameters.model : undefined);
  const card = model === undefined ? undefined : await store.card(model);
  if (task === "atoms") return { task, parameters, model };

  const target = task === "train" || task === "update" ? name : undefined;
  if (target !== undefined) checkModelName(target);
  const entry = task === "train" && parameters.method === undefined ? undefined : chooseEntry(task, parameters, card);
  if (entry) parseOptions(entry, parameters);
  else checkImportOptions(parameters, Object.keys(givenInterface.shape));
  checkFormat(parameters.format, TASK_DESCRIPTIONS[task].answers);
  checkFields(urls?.source ? ["data", ...fields] : fields, entry?.sideInputs);
  if (task === "train" && target !== undefined && !mayReplace(parameters)) await store.requireUnused(target);
  return { task: entry ? task : "import", method: entry?.name, parameters, model, target, urls };
}

/** A job without URLs keeps the first format, so that older workers can run it during an upgrade. */
export function jobOf(plan: Plan, rest: Omit<Job, keyof Plan | "format" | "acceptedAt">): Job {
  return { format: plan.urls ? JOB_FORMAT : 1, acceptedAt: Date.now(), ...plan, ...rest };
}

export function mayReplace({ replace = "false" }: Parameters): boolean {
  const parsed = flag().safeParse(replace);
  if (parsed.success) return parsed.data;
  throw new Refusal("option", `The option replace must be true or false; received ${quote(replace)}.`);
}

/** Until the body has been seen, it may be an ONNX network, which has options of its own. */
export function checkImportOptions(parameters: Parameters, ofNetwork: string[] = []): void {
  const unknown = Object.keys(parameters).find((option) => option !== "replace" && !ofNetwork.includes(option));
  if (unknown === undefined) return;
  throw new Refusal(
    "option",
    `Without method, the body is a model file to import, which takes no option ${quote(unknown)}.${
      nearestHint(unknown, ["method", "replace", ...ofNetwork])
    } ${trainingAdvice(false)}`,
  );
}
