/** Writes docs/reference.md and the client's types from the catalog. */
import {
  describeTask,
  INPUT_DESCRIPTIONS,
  type MethodDescription,
  TASK_DESCRIPTIONS,
  valuesOf,
} from "../src/methods/describe.ts";
import { FILE_OPTIONS } from "../src/methods/file-options.ts";
import { type Task, TASKS } from "../src/methods/method.ts";
import { CLIENT_TYPES, clientTypes } from "./client-types.ts";
import { usesGpu } from "../src/methods/gpu-entries.ts";

export const REFERENCE = new URL("../docs/reference.md", import.meta.url);

const INTRODUCTION = `# Method reference

Generated from the catalog by \`npm run docs\`. A running server has the same at \`/v1/methods\` and \`/openapi.json\`.

Options are query parameters or multipart text fields. On the command line they are flags: \`max_iterations=50\` is
\`--max-iterations 50\`. The input is the body, or multipart files named \`image\` or \`data\`.

${Object.entries(INPUT_DESCRIPTIONS).map(([kind, description]) => `- **${kind}**: ${description}`).join("\n")}`;

const code = (text: unknown): string => `\`${text}\``;
const row = (cells: string[]): string => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`;

function table(header: string[], rows: string[][]): string {
  return rows.length === 0 ? "" : [header, header.map(() => "---"), ...rows].map(row).join("\n");
}

function methodSection(method: MethodDescription): string[] {
  const { task, name, summary, paper, selected_by, model, inputs, side_inputs, options } = method;
  const files = Object.entries(side_inputs)
    .map(([field, { required, description }]) => [code(field), "a file", required ? "required" : "", description]);
  const rows = Object.entries(options.properties).map(([option, schema]) => {
    const fallback = options.required.includes(option) ? "required" : "default" in schema ? code(schema.default) : "";
    return [code(option), valuesOf(schema), fallback, schema.description ?? ""];
  });
  const facts = [
    `Input: ${inputs.join(", ")}.`,
    model && `${model.required ? "Needs" : "May use"} a model trained with ${model.trained_by.map(code).join(", ")}.`,
    // ONNX Runtime has a way of its own to the GPU, on which no dispatches are counted.
    usesGpu(task, name, selected_by) || (name === "onnx" && task !== "train")
      ? "Can use a GPU."
      : "Runs on the CPU under either backend.",
    paper && `Paper: ${paper.replace(/\.$/, "")}.`,
  ];
  return [
    `### ${task} ${code(name)}${selected_by ? ` with ${code(selected_by)}` : ""}`,
    summary,
    facts.filter(Boolean).map((fact) => `- ${fact}`).join("\n"),
    table(["option", "values", "default", "meaning"], [...files, ...rows]),
  ];
}

function taskSection(task: Task): string[] {
  const { summary, verb, path } = TASK_DESCRIPTIONS[task];
  const { methods, options } = describeTask(task);
  const formats = options.find(({ name }) => name === "format")?.schema.enum ?? [];
  const formatNote = formats.length > 1 ? ` ${code("format")} is one of ${formats.map(code).join(", ")}.` : "";
  return [`## ${task}`, `${code(`${verb} ${path}`)}, or ${code(`patchcube ${task}`)}. ${summary}${formatNote}`]
    .concat(methods.flatMap(methodSection));
}

function fileOptionsSection(): string[] {
  const rows = Object.entries(FILE_OPTIONS).map(([name, { isFor }]) => {
    const tasks = TASKS.filter(isFor);
    const { schema, description } = describeTask(tasks[0]).options.find((option) => option.name === name)!;
    return [code(name), valuesOf(schema), tasks.join(", "), description];
  });
  return [
    "## Options for files",
    "These hold for every method of a task.",
    table(["option", "values", "tasks", "meaning"], rows),
  ];
}

export function reference(): string {
  const contents = TASKS.map((task) => `[${task}](#${task})`).join(" · ");
  return `${
    [INTRODUCTION, contents, ...fileOptionsSection(), ...TASKS.flatMap(taskSection)].filter(Boolean).join("\n\n")
  }\n`;
}

if (import.meta.main) {
  await Deno.writeTextFile(REFERENCE, reference());
  await Deno.writeTextFile(CLIENT_TYPES, clientTypes());
}
