/** `patchcube models`: the store in PATCHCUBE_DATA_DIR, which a server on this machine shares. */
import type { Command } from "commander";
import type { Config } from "../config.ts";
import { ModelStore } from "../models/store.ts";
import { compute, deliver } from "./compute.ts";

export function modelCommands(program: Command, config: () => Config): void {
  const store = (): ModelStore => new ModelStore(config().dataDirectory);
  const print = (value: unknown): void => console.log(JSON.stringify(value, null, 2));
  const models = program.command("models").description("List, show, export, import, draw and delete stored models.");
  models.command("list", { isDefault: true }).description("Print every model's card.")
    .action(async () => print({ models: await store().list() }));
  models.command("show <name>").description("Print a model's card.")
    .action(async (name) => print(await store().card(name)));
  models.command("export <name>").description("Write a model's file.")
    .requiredOption("-o, --output <file>", "where the file goes, or - for standard output")
    .action(async (name, { output }) => deliver(await store().open(name), output));
  models.command("import <name> <file>").description("Store a model's file under a name.")
    .option("--replace", "overwrite a model of this name", false)
    .action((name, file, { replace }) => {
      const parameters = { replace: String(replace) };
      return compute(config(), { task: "train", name, parameters, sources: [["data", file]], output: "-" });
    });
  models.command("atoms <name>").description("Draw a model's atoms as a PNG.")
    .requiredOption("-o, --output <file>", "where the picture goes, or - for standard output")
    .action((name, { output }) => compute(config(), { task: "atoms", name, parameters: {}, sources: [], output }));
  models.command("delete <name>").description("Delete a model.").action((name) => store().remove(name));
}
