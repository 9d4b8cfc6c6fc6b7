/** The models that come with the package. This is the one place where the engine reads a file. */
import { readFile } from "node:fs/promises";
import { decodeSafetensors, type Safetensors } from "./safetensors.ts";

const loaded = new Map<string, Safetensors>();

/** Reads weights/NAME.safetensors, once. */
export async function shippedWeights(name: string): Promise<Safetensors> {
  // The bundles lie one folder deep too, so the path holds for them.
  const file = loaded.get(name) ??
    decodeSafetensors(await readFile(new URL(`../weights/${name}.safetensors`, import.meta.url)));
  loaded.set(name, file);
  return file;
}
