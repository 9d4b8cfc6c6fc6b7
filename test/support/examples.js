/** The tiny requests of test/examples, and the larger ones of bench/cases. */
import { chooseEntry } from "../../src/methods/choose.ts";
import { parametersOf } from "./requests.js";

/** Each module of a folder, under its family's name. */
export async function familiesIn(folder) {
  const names = [...Deno.readDirSync(folder)].map(({ name }) => name).filter((name) => /\.[jt]s$/.test(name)).sort();
  const load = async (name) => [name.replace(/\.[jt]s$/, ""), await import(new URL(name, folder).href)];
  return Object.fromEntries(await Promise.all(names.map(load)));
}

export const FAMILIES = await familiesIn(new URL("../examples/", import.meta.url));

export const EXAMPLES = Object.values(FAMILIES).flatMap(({ examples = [] }) => examples);

export const TRAININGS = EXAMPLES.flatMap(({ model }) => model ? [{ ...model, task: "train" }] : []);

export const entryOf = ({ task, model, ...asked }) =>
  chooseEntry(task, parametersOf(asked), model && { name: "", ...model, options: model.options ?? {} });

export function titleOf(asked) {
  const { task, method, model, options = {} } = asked;
  const selectors = ["views", "layout"].filter((option) => option in options).map((option) => `with ${option}`);
  return [task, method, ...selectors, model && `on a model of ${model.method}`].filter(Boolean).join(" ");
}
