/** The subcommands. Those that compute are made from the catalog. */
import { Command, CommanderError, InvalidArgumentError } from "commander";
import manifest from "../../package.json" with { type: "json" };
import { type Config, readConfig, SettingError } from "../config.ts";
import { problemOf } from "../jobs/problem.ts";
import { TASKS } from "../methods/method.ts";
import { whole } from "../methods/options.ts";
import { Failure } from "./compute.ts";
import { modelCommands } from "./models.ts";
import { taskCommand } from "./tasks.ts";

const EXIT = { failure: 1, usage: 2 };

/** Returns the exit status. */
export async function runCommandLine(words: string[]): Promise<number> {
  const config = (): Config => readConfig(Deno.env.toObject());
  const program = new Command("patchcube").description(manifest.description).version(manifest.version).exitOverride();
  program.command("serve").description("Answer HTTP requests on HOST and PORT.")
    .action(async () => (await import("./serve.ts")).serve(config()));
  program.command("worker").description("Compute the jobs queued at PATCHCUBE_REDIS_URL.")
    .action(async () => (await import("./serve.ts")).work(config()));
  // Describing options takes a while, so it is done only for the subcommand in use.
  for (const task of TASKS) taskCommand(program, task, config, words.slice(0, 2).includes(task));
  modelCommands(program, config);
  program.command("bench").description("Time the main methods on wasm and on WebGPU, and compare their answers.")
    .argument("[case...]", 'Only these, such as "denoise" or "factorize/nmf".')
    .option("--size <pixels>", "The side of the square input.", parseSide, 512)
    .action(async (only, { size }) => (await import("./bench.ts")).compareBackends(config(), size, only));
  try {
    // The flags are the API's options, so their snake_case is taken too.
    await program.parseAsync(words.map((word) => word.replace(/^--\w+/, (flag) => flag.replaceAll("_", "-"))), {
      from: "user",
    });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
    const { status, detail } = error instanceof Failure ? error.problem : problemOf(error);
    // The system's own error names the file, which may be the user's input or output.
    const speaksForItself = error instanceof SettingError || error instanceof Error && /\(os error/.test(error.message);
    console.error(`patchcube: ${speaksForItself ? error.message : detail}`);
    return status === 400 || error instanceof SettingError ? EXIT.usage : EXIT.failure;
  }
}

function parseSide(text: string): number {
  const side = whole(16, 4096).safeParse(text).data;
  if (side === undefined) throw new InvalidArgumentError("It must be a whole number from 16 to 4096.");
  return side;
}
