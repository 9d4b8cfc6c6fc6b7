/** Finds the catalog entry that a request means. */
import { Refusal } from "../../engine/refusal.ts";
import { CATALOG } from "./catalog.ts";
import type { Method, Model, Task } from "./method.ts";
import { quote } from "../formats/refusals.ts";
import { nearestHint } from "./nearest.ts";

/** A request's options, as text. */
export type Parameters = Record<string, string>;

/** What choosing needs to know of a stored model. */
export type NamedModel = Pick<Model, "method" | "options"> & { name: string };

export function entriesOf(task: Task): Method[] {
  return CATALOG.filter((entry) => entry.task === task);
}

export function namesOf(entries: { name: string }[]): string[] {
  return [...new Set(entries.map(({ name }) => name))];
}

/** A method as a message names it: with the option that selects it, if the request does not carry that. */
export function nameWithSelector(name: string, { selectedBy }: Method, chosen?: Method): string {
  if (selectedBy === chosen?.selectedBy) return name;
  return selectedBy ? `${name} with ${selectedBy}` : `${name} without ${chosen!.selectedBy}`;
}

/** Narrows the task's entries by selecting option, by model and by name. The first that is left is the one. */
export function chooseEntry(task: Task, parameters: Parameters, model?: NamedModel): Method {
  const all = entriesOf(task);
  const carries = (option: string): boolean => option in parameters || model?.options[option] !== undefined;
  // `slrm` has a `target` too, so that option selects only among entries of the method that was named or trained.
  const selected = all.filter(({ name, selectedBy }) =>
    selectedBy && carries(selectedBy) && (selectedBy !== "target" || name === (model?.method ?? parameters.method))
  );
  const applying = selected.length > 0 ? selected : all.filter(({ selectedBy }) => !selectedBy);
  const fitting = applying.filter((entry) =>
    model ? entry.model?.trainedBy.includes(model.method) : !entry.model?.required
  );
  const name = parameters.method;
  // With a model, "auto" means whichever method can use it.
  const chosen = fitting.find((entry) => name === undefined || entry.name === name) ??
    (model && name === "auto" ? fitting[0] : undefined);
  if (chosen) return chosen;

  const isNamed = (entry: Method): boolean => name === undefined || entry.name === name;
  const elsewhere = all.find(isNamed);
  const subject = name === undefined ? task : `The method ${name}`;
  if (applying.some(isNamed) || elsewhere && all.every(({ model }) => model?.required)) {
    throw new Refusal(
      "option",
      whyModelDoesNotFit(subject, (selected.length > 0 ? selected : all).filter(isNamed), model),
    );
  }
  if (elsewhere?.selectedBy) throw new Refusal("option", `${subject} needs the option ${elsewhere.selectedBy}.`);
  const choices = `${selected.length > 0 ? `With ${selected[0].selectedBy}, the` : "The"} methods of ${task} are: ${
    namesOf(applying).join(", ")
  }.`;
  const hint = elsewhere ? "" : nearestHint(name ?? "", namesOf(all));
  throw new Refusal("option", `The method ${quote(name ?? "")} is not one of this request's.${hint} ${choices}`);
}

function whyModelDoesNotFit(subject: string, meant: Method[], model?: NamedModel): string {
  const trainersOf = (entry: Method): string[] =>
    entry.model?.trainedBy.map((name) => nameWithSelector(name, entry)) ?? [];
  const trainers = [...new Set(meant.flatMap(trainersOf))].join(", ");
  if (!model) return `${subject} needs the option model: the name of a model trained with one of ${trainers}.`;
  const trainer =
    entriesOf("train").filter(({ name, selectedBy }) =>
      name === model.method && selectedBy && model.options[selectedBy] !== undefined
    ).map((entry) => nameWithSelector(entry.name, entry))[0] ?? model.method;
  const uses = new Set(CATALOG.filter((entry) => trainersOf(entry).includes(trainer)).map(({ task }) => task));
  const wanted = trainers ? `takes a model trained with one of ${trainers}` : "takes no model";
  const advice = uses.size > 0 ? `, which is for ${new Intl.ListFormat("en-GB").format(uses)}` : "";
  return `${subject} ${wanted}. The model ${quote(model.name)} was trained with ${trainer}${advice}.`;
}

/** The ways to train, with what each suits. */
export function trainingAdvice(isLabelled: boolean): string {
  const entries = entriesOf("train");
  if (!isLabelled) return `To train, set method to one of: ${namesOf(entries).join(", ")}.`;
  const classifiers = entries.filter(({ name, inputs }) =>
    inputs.includes("labelled images") && entriesOf("classify").some(({ model }) => model?.trainedBy.includes(name))
  );
  return `To train on labelled images, set method to one of these. ${
    classifiers.map(({ name, summary }) => `${name}: ${summary}`).join(" ")
  }`;
}
