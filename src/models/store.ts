/** Models by name, one file each. A model changes only by a rename, so readers need no lock and never see half of one. */
import { join } from "node:path";
import { Refusal } from "../../engine/refusal.ts";
import { exists, flushToDisk, namesIn, removeIfPresent, unlessMissing } from "../files.ts";
import type { Model } from "../methods/method.ts";
import { quote } from "../formats/refusals.ts";
import { nearestHint } from "../methods/nearest.ts";
import { type Card, damaged, decodeModel, encodeModel, readCard } from "./file.ts";

const NAME = /^[A-Za-z0-9][\w.-]{0,63}$/;
const EXTENSION = ".safetensors";

export function checkModelName(name: string): void {
  if (NAME.test(name)) return;
  throw new Refusal(
    "option",
    `A model's name is 1 to 64 ASCII letters, digits, dots, dashes and underscores, and starts with a letter or a digit; received ${
      quote(name)
    }.`,
  );
}

export class ModelStore {
  readonly #folder: string;
  readonly #staging: string;

  constructor(dataDirectory: string) {
    this.#folder = join(dataDirectory, "models");
    this.#staging = join(this.#folder, ".staged");
  }

  async names(): Promise<string[]> {
    return (await namesIn(this.#folder)).filter((file) => file.endsWith(EXTENSION))
      .map((file) => file.slice(0, -EXTENSION.length)).filter((name) => NAME.test(name)).sort();
  }

  /** A damaged file is listed with its fault, so that it can be found and deleted. */
  async list(): Promise<(Card | { name: string; error: string })[]> {
    const cards = [];
    for (const name of await this.names()) {
      try {
        cards.push(await this.card(name));
      } catch (error) {
        if (error instanceof Deno.errors.PermissionDenied) cards.push({ name, error: "Its file may not be read." });
        else if (!(error instanceof Refusal)) throw error;
        else if (error.kind !== "missing") cards.push({ name, error: error.message });
      }
    }
    return cards;
  }

  async card(name: string): Promise<Card> {
    using file = await this.open(name);
    return { ...await readCard(file), name };
  }

  async open(name: string): Promise<Deno.FsFile> {
    await this.#refuseOddFile(name);
    return await unlessMissing(Deno.open(this.#pathOf(name))) ?? await this.#refuseMissing(name);
  }

  async load(name: string): Promise<Model> {
    await this.#refuseOddFile(name);
    const path = this.#pathOf(name);
    return { ...decodeModel(await unlessMissing(Deno.readFile(path)) ?? await this.#refuseMissing(name)), path };
  }

  async requireUnused(name: string): Promise<void> {
    if (!await exists(this.#pathOf(name))) return;
    throw new Refusal("conflict", `A model named ${quote(name)} exists. Set replace=true to overwrite it.`);
  }

  async remove(name: string): Promise<void> {
    const path = this.#pathOf(name);
    if (!await unlessMissing(Deno.lstat(path))) await this.#refuseMissing(name);
    await this.withLock(name, () => removeIfPresent(path));
  }

  /** Excludes other writers of this model, in any process. The system releases the lock of one that dies. */
  async withLock<Result>(name: string, work: () => Promise<Result>): Promise<Result> {
    checkModelName(name);
    const locks = join(this.#folder, ".locks");
    await Deno.mkdir(locks, { recursive: true });
    using lock = await Deno.open(join(locks, name), { create: true, write: true });
    await lock.lock(true);
    return await work();
  }

  /** Writes a model where nobody reads it yet. `ticket` names it until `publish` or `discard`. */
  async stage(ticket: string, name: string, model: Model): Promise<void> {
    await this.#refuseOddFile(name);
    await Deno.mkdir(this.#staging, { recursive: true });
    await Deno.writeFile(join(this.#staging, ticket), encodeModel(name, model));
    await flushToDisk(join(this.#staging, ticket));
    await flushToDisk(this.#staging);
  }

  isStaged(ticket: string): Promise<boolean> {
    return exists(join(this.#staging, ticket));
  }

  async publish(ticket: string, name: string): Promise<void> {
    await Deno.rename(join(this.#staging, ticket), this.#pathOf(name));
    await flushToDisk(this.#folder);
  }

  discard(ticket: string): Promise<void> {
    return removeIfPresent(join(this.#staging, ticket));
  }

  #pathOf(name: string): string {
    checkModelName(name);
    return join(this.#folder, name + EXTENSION);
  }

  /** A folder, or a link that leads to no file. */
  async #refuseOddFile(name: string): Promise<void> {
    const path = this.#pathOf(name);
    const entry = await unlessMissing(Deno.lstat(path));
    if (!entry || entry.isFile || await Deno.stat(path).then(({ isFile }) => isFile, () => false)) return;
    throw damaged(`${quote(name + EXTENSION)} in the data directory is not a file, so delete the model`);
  }

  async #refuseMissing(name: string): Promise<never> {
    throw new Refusal("missing", `There is no model named ${quote(name)}.${nearestHint(name, await this.names())}`);
  }
}
