/** The files of a zip or a folder as pictures, with their folders as labels. */
import { Refusal } from "../../engine/refusal.ts";
import { unpacked } from "./gzip.ts";
import { listPages } from "./images/decode.ts";
import type { Reading } from "./limits.ts";
import { isDocument } from "./names.ts";
import { listed, quote } from "./refusals.ts";
import type { Picture, PictureFile, Warn } from "./types.ts";
import type { Member } from "./zip.ts";

export interface Stack {
  name: string;
  files: Member[];
  /** The folders that a zip lists, which may be empty. Their names end in a slash. */
  folders: string[];
}

const TRAINING_FOLDER = /(^|[^a-z])train(ing)?(set|data)?($|[^a-z])/i;
const TESTING_FOLDER = /(^|[^a-z])(test(ing)?|val(id(ation)?)?|eval(uation)?|dev|holdout)(set|data)?($|[^a-z])/i;

export function hasExtension({ name }: Member, extension: string): boolean {
  return name.toLowerCase().endsWith(extension.toLowerCase());
}

export function listPictures(stack: Stack, reading: Reading, companionExtension?: string): PictureFile[] {
  const files = stack.files.filter((file) => !(companionExtension && hasExtension(file, companionExtension)));
  const skipped = files.filter(({ name }) => isDocument(name));
  const images = files.filter(({ name }) => !isDocument(name));
  if (images.length === 0) {
    const found = skipped.length > 0 ? `, only files such as ${quote(skipped[0].name)}` : "";
    throw new Refusal("content", `${stack.name} holds no images${found}.`);
  }
  if (skipped.length > 0) {
    reading.warn(`Left out ${skipped.length} file(s) that are not images, such as ${quote(skipped[0].name)}.`);
  }
  const labelOf = labeller(images);
  return images.map((file) => ({ name: file.name, label: labelOf(file.name), read: () => readOne(file, reading) }));
}

export function requireLabels(stack: Stack, all: PictureFile[], warn: Warn): (PictureFile & { label: string })[] {
  const pictures = trainingPart(all, warn);
  const stray = pictures.find(({ label }) => label === undefined);
  if (stray) {
    throw new Refusal(
      "content",
      `${quote(stray.name)} has no label. Send a zip with a folder for each class, and every image inside one.`,
    );
  }
  const labels = new Set(pictures.map(({ label }) => label));
  const labelOf = labeller(pictures);
  const empty = stack.folders.map(labelOf).find((label) => label !== undefined && !labels.has(label));
  if (empty) throw new Refusal("content", `The class folder ${quote(empty)} in ${stack.name} holds no images.`);
  return pictures as (PictureFile & { label: string })[];
}

/** A data set that comes split, as train/CLASS beside test/CLASS, is learnt from its training part alone. */
function trainingPart(pictures: PictureFile[], warn: Warn): PictureFile[] {
  const folders = [...new Set(pictures.flatMap(({ label }) => label ?? []))];
  const training = folders.filter((folder) => TRAINING_FOLDER.test(folder));
  const testing = folders.filter((folder) => TESTING_FOLDER.test(folder));
  if (training.length !== 1 || testing.length === 0) return pictures;
  const kept = pictures.filter(({ label }) => label === training[0]), labelOf = labeller(kept);
  const relabelled = kept.map((picture) => ({ ...picture, label: labelOf(picture.name) }));
  // Without classes inside it, and beside other folders, "train" is a class like them.
  if (new Set(relabelled.map(({ label }) => label)).size < 2 && folders.length > 1 + testing.length) return pictures;
  const others = listed(folders.filter((folder) => folder !== training[0]).map((folder) => quote(folder)));
  warn(
    `Learnt from the class folders in ${quote(training[0])}, and left out ${
      pictures.length - kept.length
    } image(s) in ${others}.`,
  );
  return relabelled;
}

/** A label is the first folder of a name, after those that only wrap everything else. */
function labeller(images: { name: string }[]): (name: string) => string | undefined {
  const foldersOf = (name: string): string[] => name.split("/").slice(0, -1);
  const paths = images.map(({ name }) => foldersOf(name));
  const [first] = paths;
  const wraps = (level: number): boolean =>
    paths.every((path) => path[level] === first[level]) && paths.some((path) => path.length > level + 1);
  let depth = 0;
  while (wraps(depth)) depth++;
  const isInside = (path: string[]): boolean => first.slice(0, depth).every((folder, level) => path[level] === folder);
  return (name) => isInside(foldersOf(name)) ? foldersOf(name)[depth] : undefined;
}

async function readOne(file: Member, reading: Reading): Promise<Picture> {
  // The letters before a picture's own are the stack's.
  const options = { ...reading.options, axes: reading.options.axes?.replace(/^[tz]/, "") };
  const { files: pages } = await listPages(unpacked(await file.open(), reading), { ...reading, options });
  if (pages.length === 1) return pages[0].read();
  throw new Refusal(
    "content",
    `${file.name} has ${pages.length} pages or frames, and each file of a stack must be one image. Send it alone.`,
  );
}
