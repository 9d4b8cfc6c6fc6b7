/** The text of src/client/catalog.ts: each task's options and files as TypeScript types. */
import { describeTask, type OptionSchema, TASK_DESCRIPTIONS } from "../src/methods/describe.ts";
import { type Task, TASKS } from "../src/methods/method.ts";
import { MAIN_FIELDS, requestOptionsOf } from "../src/methods/validate.ts";

export const CLIENT_TYPES = new URL("../src/client/catalog.ts", import.meta.url);

const literals = (values: unknown[]): string => values.map((value) => JSON.stringify(value)).join(" | ");

function typeOf(schema: OptionSchema): string {
  if (schema.anyOf) return [...new Set(schema.anyOf.map(typeOf))].join(" | ");
  if (schema.enum || schema.const !== undefined) return literals(schema.enum ?? [schema.const]);
  if (schema.type === "integer" || schema.type === "number") return "number";
  return schema.type === "boolean" ? "boolean" : "string";
}

const member = (name: string, type: string, isRequired = false): string => `${name}${isRequired ? "" : "?"}: ${type}`;

function optionsOf(task: Task): string {
  const { methods, options } = describeTask(task);
  const common = options.filter(({ name }) => requestOptionsOf(task).includes(name) && !/^(method|model)$/.test(name))
    .map(({ name, schema }) => member(name, typeOf(schema)));
  if (TASK_DESCRIPTIONS[task].path.includes("{name}")) common.unshift(member("name", "string", true));
  const variants = methods.map((method) => {
    const { name, model, selected_by: selector, options: { properties, required } } = method;
    const isDefault = method === methods.find(({ selected_by }) => selected_by === selector);
    return [
      member("method", literals([name]), task === "train" || !isDefault && !model),
      ...model && task !== "update" ? [member("model", "string", model.required)] : [],
      ...Object.entries(properties).map(([option, schema]) =>
        member(option, typeOf(schema), required.includes(option))
      ),
    ];
  });
  if (task === "train") variants.push([member("method", "undefined")]);
  const lines = variants.map((members) => `    | { ${members.join("; ")} }\n`);
  return `  "${task}": { ${common.join("; ")} } & (\n${lines.join("")}  );\n`;
}

export function clientTypes(): string {
  const fields = TASKS.map((task) =>
    `  "${task}": ${literals([...MAIN_FIELDS, ...Object.keys(describeTask(task).sideInputs)])};\n`
  );
  return `/** Generated from the catalog by \`npm run docs\`. docs/reference.md says what each option means. */

export interface Options {
${TASKS.map(optionsOf).join("")}}

export interface Fields {
${fields.join("")}}
`;
}
