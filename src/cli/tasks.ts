/** A task of the catalog as a subcommand, with its options and side inputs as flags. */
import { type Command, Option } from "commander";
import type { Config } from "../config.ts";
import type { Parameters } from "../methods/choose.ts";
import { describeTask, type MethodDescription, TASK_DESCRIPTIONS, type TaskOption } from "../methods/describe.ts";
import type { Task } from "../methods/method.ts";
import { compute } from "./compute.ts";
import { withFormatOf } from "./extension.ts";
import { computeEach, namesFolder } from "./folder.ts";

export function taskCommand(program: Command, task: Task, config: () => Config, isInUse: boolean): void {
  const { summary, path } = TASK_DESCRIPTIONS[task];
  const isNamed = path.includes("{name}");
  const command = program.command(task).description(summary);
  if (isNamed) command.argument("<name>", "The stored model.");
  command.argument("[input...]", "Files, a folder in place of a zip, or - for standard input. None with --source.")
    .option(
      "-o, --output <file>",
      "Where the result goes. Its extension sets the format. A folder/ gets a result for each file.",
      "-",
    )
    .option("--report <file>", "Where the report goes, as JSON.");
  if (!isInUse) return;

  const { methods, options, sideInputs } = describeTask(task);
  // The command waits for its work, so it has no use for a callback.
  const readOptions = addFlags(command, options.filter(({ name }) => name !== "callback").map(flagOf));
  const readFiles = addFlags(
    command,
    Object.entries(sideInputs).map(([name, help]) => ({ name, value: "<file>", help })),
  );
  command.addHelpText("after", `\nMethods:\n${methods.map(helpLine).join("\n")}`);
  command.action(async () => {
    const { output, report } = command.opts();
    const inputs: string[] = command.processedArgs.at(-1);
    if (inputs.length === 0 && !readOptions().source) command.error("error: missing required argument 'input'");
    const isEach = await namesFolder(output);
    await (isEach ? computeEach : compute)(config(), {
      task,
      name: isNamed ? command.processedArgs[0] : undefined,
      parameters: isEach ? readOptions() : withFormatOf(output, task, readOptions()),
      sources: [...inputs.map((input): [string, string] => ["data", input]), ...Object.entries(readFiles())],
      output,
      report,
    });
  });
}

interface Flag {
  name: string;
  value: string;
  help: string;
}

function flagOf({ name, description, schema }: TaskOption): Flag {
  if (name === "replace") return { name, value: "", help: description };
  if (schema.type === "boolean") return { name, value: "[true|false]", help: description };
  const choices = schema.enum && name !== "method" ? ` One of ${schema.enum.join(", ")}.` : "";
  return { name, value: "<value>", help: description + choices };
}

/** Gives a function that reads the flags' values, under their names in the API. */
function addFlags(command: Command, flags: Flag[]): () => Parameters {
  const added = flags.map(({ name, value, help }) => {
    // On the command line, --output is where the result goes.
    const flag = name === "output" ? "returns" : name.replaceAll("_", "-");
    const option = new Option(`--${flag} ${value}`.trim(), help);
    command.addOption(option);
    return { name, key: option.attributeName() };
  });
  return () => {
    const values = command.opts();
    return Object.fromEntries(
      added.filter(({ key }) => key in values).map(({ name, key }) => [name, `${values[key]}`]),
    );
  };
}

function helpLine({ name, selected_by, summary }: MethodDescription): string {
  return `  ${name}${selected_by ? ` (with --${selected_by})` : ""}: ${summary}`;
}
