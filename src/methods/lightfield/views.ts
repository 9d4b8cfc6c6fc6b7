/** Reading a light field from a stack, and answering with its views. */
import { z } from "zod";
import { requireMemory } from "../../../engine/backend/heap.ts";
import { type Grid, requireSameShape, type ViewPlace } from "../../../engine/lightfield/mod.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { quote } from "../../formats/refusals.ts";
import type { Answer, Input, Picture, PictureFile } from "../../formats/types.ts";

export const views = z.string().regex(/^[1-9]\d{0,2}[xX×][1-9]\d{0,2}$/, "must be rows x columns, such as 9x9 or 1x5")
  .describe("The grid of cameras as rows x columns, such as 9x9. The images are its views in row order.");

export const view = z.string().regex(/^\d{1,4}, ?\d{1,4}$/, "must be a row and a column, such as 4,4").optional()
  .describe("The one view to return, as row,column from 0. Left out, all of them come in a zip.");

export function gridOf(text: string): Grid {
  const [rows, columns] = text.split(/\D/).map(Number);
  return { rows, columns };
}

export function placeOf(text: string | undefined): ViewPlace | undefined {
  const [row, column] = text?.split(",").map(Number) ?? [];
  return text === undefined ? undefined : { row, column };
}

export async function listViews(input: Input, { rows, columns }: Grid): Promise<PictureFile[]> {
  const files = await input.pictures(), needed = rows * columns;
  if (files.length === needed) return files;
  const culprit = files.length > needed
    ? `${quote(files[needed].name)} is the first one too many`
    : `they end with ${quote(files[files.length - 1].name)}`;
  throw new Refusal("content", `views=${rows}x${columns} needs ${needed} images, not ${files.length}: ${culprit}.`);
}

/** Reads one more view, which must be like the first. */
export async function readLike(file: PictureFile, first: Picture): Promise<Picture> {
  const picture = await file.read();
  requireSameShape(picture.image, quote(picture.name), first.image, quote(first.name));
  if ((picture.storage.samples === "float32") === (first.storage.samples === "float32")) return picture;
  throw new Refusal(
    "content",
    `All views must be in the same units, but only one of ${quote(picture.name)} and ${
      quote(first.name)
    } holds floats.`,
  );
}

/** `admit` sees the first view, and may refuse the work before the others are decoded. */
export async function readViews(input: Input, grid: Grid, admit?: (first: Picture) => void): Promise<Picture[]> {
  const [head, ...rest] = await listViews(input, grid), first = await head.read(), pictures = [first];
  const { width, height, data } = first.image;
  admit?.(first);
  // The views, their brightness, and a result of the same size.
  requireMemory(
    2.5 * data.byteLength * (rest.length + 1),
    `A light field of ${rest.length + 1} views of ${width}×${height}`,
  );
  for (const file of rest) pictures.push(await readLike(file, first));
  return pictures;
}

export function answerWith(pictures: Picture[], chosen: ViewPlace | undefined): Answer {
  return chosen ? { kind: "picture", picture: pictures[0] } : { kind: "pictures", pictures };
}
