/** A task of the catalog as a subcommand, with its options and side inputs as flags. */
import { extname } from "node:path";
import { type Command, Option } from "commander";
import type { Config } from "../config.ts";
import { entriesOf, namesOf, type Parameters } from "../methods/choose.ts";
import { describeMethod, type MethodDescription, TASK_DESCRIPTIONS, valuesOf } from "../methods/describe.ts";
import type { Task } from "../methods/method.ts";
import { requestOptionsOf } from "../methods/validate.ts";
import { compute } from "./compute.ts";

const FORMATS_BY_EXTENSION: Record<"images" | "arrays", Record<string, string>> = {
  images: { png: "png", jpg: "jpeg", jpeg: "jpeg", webp: "webp", tif: "tiff", tiff: "tiff", avif: "avif", npy: "npy" },
  arrays: { json: "json", npz: "npz", zip: "zip" },
};

export function taskCommand(program: Command, task: Task, config: () => Config, isInUse: boolean): void {
  const { summary, path } = TASK_DESCRIPTIONS[task], isNamed = path.includes("{name}");
  const command = program.command(task).description(summary);
  if (isNamed) command.argument("<name>", "the stored model");
  command.argument("<input...>", "files, a folder in place of a zip, or - for standard input")
    .option("-o, --output <file>", "where the result goes", "-")
    .option("--report <file>", "where the report goes, as JSON");
  if (!isInUse) return;

  const methods = entriesOf(task).map(describeMethod);
  const options = addFlags(command, optionFlags(task, methods)),
    sideInputs = addFlags(command, sideInputFlags(methods));
  command.addHelpText("after", `\nMethods:\n${methods.map(helpLine).join("\n")}`);
  command.action(async () => {
    const { output, report } = command.opts();
    const inputs: string[] = command.processedArgs.at(-1), parameters = options();
    const format = parameters.format ?? formatOfExtension(task, output);
    await compute(config(), {
      task,
      name: isNamed ? command.processedArgs[0] : undefined,
      parameters: format ? { ...parameters, format } : parameters,
      sources: [...inputs.map((input): [string, string] => ["data", input]), ...Object.entries(sideInputs())],
      output,
      report,
    });
  });
}

function formatOfExtension(task: Task, output: string): string | undefined {
  const [answer] = TASK_DESCRIPTIONS[task].answers, extension = extname(output).slice(1).toLowerCase();
  if (answer === "json") return undefined;
  const formats = FORMATS_BY_EXTENSION[answer === "arrays" ? "arrays" : "images"];
  return Object.hasOwn(formats, extension) ? formats[extension] : undefined;
}

interface Flag {
  name: string;
  /** Absent for a switch, which alone means true. */
  placeholder?: string;
  help: string;
}

/** Gives a function that reads the flags' values, under their names in the API. */
function addFlags(command: Command, flags: Flag[]): () => Parameters {
  const added = flags.map(({ name, placeholder, help }) => {
    const option = new Option(
      `--${name.replaceAll("_", "-")} ${placeholder ? `<${placeholder}>` : "[true|false]"}`,
      help,
    );
    command.addOption(option);
    return { name, key: option.attributeName() };
  });
  return () => {
    const values = command.opts();
    return Object.fromEntries(
      added.filter(({ key }) => key in values).map(({ name, key }) => [name, String(values[key])]),
    );
  };
}

function optionFlags(task: Task, methods: MethodDescription[]): Flag[] {
  const ofRequest: Flag[] = [
    { name: "method", placeholder: "name", help: namesOf(entriesOf(task)).join(" | ") },
    { name: "model", placeholder: "name", help: "a stored model" },
    { name: "format", placeholder: "format", help: "the result's format (default: by the extension of --output)" },
    { name: "replace", help: "overwrite a model of this name" },
  ];
  const names = new Set(methods.flatMap(({ options }) => Object.keys(options.properties)));
  const ofMethods = [...names].map((name) => {
    const takers = methods.filter(({ options }) => name in options.properties),
      schema = takers[0].options.properties[name];
    const who = takers.length < methods.length
      ? ` [${[...new Set(takers.map((taker) => taker.name))].join(", ")}]`
      : "";
    const isSwitch = schema.type === "boolean";
    return {
      name,
      placeholder: isSwitch ? undefined : "value",
      help: `${schema.description ?? valuesOf(schema)}${who}`,
    };
  });
  return [...ofRequest.filter(({ name }) => requestOptionsOf(task).includes(name)), ...ofMethods];
}

function sideInputFlags(methods: MethodDescription[]): Flag[] {
  const sideInputs = new Map(methods.flatMap(({ side_inputs }) => Object.entries(side_inputs)));
  return [...sideInputs].map(([name, { description }]) => ({ name, placeholder: "file", help: description }));
}

function helpLine({ name, selected_by, summary }: MethodDescription): string {
  return `  ${name}${selected_by ? ` (with --${selected_by})` : ""}: ${summary}`;
}
