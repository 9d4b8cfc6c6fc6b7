/** Photos with their landmarks, from `.pts` files of the 300-W format. */
import type { LandmarkedFace } from "../../../engine/faces/mod.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { quote } from "../../formats/refusals.ts";
import type { Input, PictureFile } from "../../formats/types.ts";

const EXTENSION = ".pts";

/** The file counts pixels from 1, and the result from 0. */
export function parsePoints(text: string, name: string): Float64Array {
  const open = text.indexOf("{");
  const close = text.indexOf("}", open);
  if (open < 0 || close < 0) {
    throw new Refusal("content", `${name} must list its landmarks between { and }, one "x y" a line.`);
  }
  const words = text.slice(open + 1, close).split(/\s+/).filter(Boolean);
  const values = Float64Array.from(words, (word) => Number(word.replace(/,$/, "").replace(",", ".")) - 1);
  const faulty = values.findIndex((value) => !Number.isFinite(value));
  if (faulty >= 0) {
    throw new Refusal("content", `${name} must hold numbers; point ${(faulty >> 1) + 1} has ${quote(words[faulty])}.`);
  }
  const stated = Number(/n_points\s*:\s*(\d+)/i.exec(text.slice(0, open))?.[1] ?? Math.ceil(values.length / 2));
  if (values.length !== 2 * stated) {
    throw new Refusal("content", `${name} must have x and y for ${stated} points; it has ${values.length} numbers.`);
  }
  return values;
}

function stemOf(name: string): string {
  return name.replace(/\.[^./]*$/, "").toLowerCase();
}

function byKey(photos: PictureFile[], key: (name: string) => string): (name: string) => PictureFile[] | undefined {
  const groups = Map.groupBy(photos, ({ name }) => key(name));
  return (name) => groups.get(key(name));
}

/** A `.pts` file belongs to the photo of its name: the one beside it, or else the only one in any folder. */
export async function landmarkedFaces(input: Input): Promise<LandmarkedFace[]> {
  const files = await input.companions(EXTENSION);
  const photos = await input.pictures(EXTENSION);
  const beside = byKey(photos, stemOf);
  const anywhere = byKey(photos, (name) => stemOf(name).split("/").at(-1)!);
  const unpaired = new Set(photos);
  const faces: LandmarkedFace[] = [];
  for (const { name, text } of files) {
    const found = beside(name) ?? anywhere(name) ?? [];
    const [photo] = found;
    if (found.length !== 1) {
      throw new Refusal("content", `${name} must have one image of the same name; it has ${found.length || "none"}.`);
    }
    unpaired.delete(photo);
    faces.push({ name, landmarks: parsePoints(await text(), name), read: async () => (await photo.read()).image });
  }
  for (const { name } of unpaired) {
    throw new Refusal("content", `rdam needs a ${EXTENSION} file of the same name for each image; ${name} has none.`);
  }
  return faces;
}
