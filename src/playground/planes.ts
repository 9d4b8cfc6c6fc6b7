/** A result that is one picture or many, a plane at a time, beside the plane of the input that it came from. */
import { LARGEST_OPENED_BYTES, openZip } from "./archives.ts";
import { comparison } from "./compare.ts";
import { element, fill, hint, slider, warning } from "./dom.ts";
import { extensionOf, isPictureName } from "./files.ts";
import { type Preview, previewOf, type Stretch } from "./preview.ts";

/** A file of a stack, which is unpacked when it is asked for. */
interface Member {
  name: string;
  open(): File;
}

/** The order in which the server reads a zip: 2 before 10. */
const collator = new Intl.Collator("en", { numeric: true });

/** Nothing where the stack is the pages or frames of one file, which only the server can tell apart. */
async function membersOf(files: File[]): Promise<Member[] | undefined> {
  const isPlane = ({ name }: Member): boolean => isPictureName(name.replace(/\.npy$/i, ".png"));
  if (files.length !== 1) return files.map((file) => ({ name: file.name, open: () => file })).filter(isPlane);
  if (files[0].size > LARGEST_OPENED_BYTES || await extensionOf(files[0]) !== "zip") return undefined;
  return Array.from(await openZip(files[0]), ([name, unpack]) => ({ name, open: () => new File([unpack()], name) }))
    .filter(isPlane);
}

/**
 * Planes are paired by their place, since the server keeps the order, but renames `b.jpg` and `b.png` when both come
 * back as PNG. A result with another number of planes than its input has no picture from before.
 */
export async function planesView(result: File, inputs: File[], axes?: string): Promise<HTMLElement> {
  const planeOf = (files: File[], members: Member[] | undefined, index: number, stretch?: Stretch): Promise<Preview> =>
    members
      ? previewOf(members[index].open(), { ...stretch, axes: axes?.replace(/[tz]/g, "") })
      : previewOf(files, { ...stretch, axes, plane: index + 1 });
  const results = await membersOf([result]);
  if (results?.length === 0) return hint("The zip holds no pictures.");
  const first = await planeOf([result], results, 0);
  const count = results?.length ?? first.planes;

  let originals = await membersOf(inputs).catch(() => undefined);
  if (originals?.length !== count) originals = undefined;
  if (inputs.length === 1) {
    originals?.sort((one, other) => collator.compare(one.name, other.name) || (one.name < other.name ? -1 : 1));
  }
  let hasBefore = inputs.length > 0;
  const beforeOf = async (index: number, { black, white, samples }: Preview): Promise<Preview | undefined> => {
    const before = await planeOf(inputs, originals, index, { black, white });
    hasBefore = originals !== undefined || before.planes === count;
    if (!hasBefore) return undefined;
    // A result in another type of sample has other units, so its stretch would not fit.
    return before.samples === samples ? before : await planeOf(inputs, originals, index);
  };

  const { figure, show } = comparison();
  const notes = element("div", { ariaLive: "polite" });
  let [shown, wanted] = [-1, 0];
  const draw = async (index: number): Promise<void> => {
    let trouble: HTMLElement | undefined;
    const tell = (what: string) => ({ message }: Error): undefined => void (trouble = warning(`${what}: ${message}`));
    const after = index === 0 ? first : await planeOf([result], results, index).catch(tell("No picture"));
    const before = after && hasBefore ? await beforeOf(index, after).catch(tell("No picture from before")) : undefined;
    if (after) await show(before, after).catch(tell("No picture"));
    figure.hidden = !after;
    fill(notes, trouble, results && hint(results[index].name));
  };
  // One plane is fetched at a time, and those that the slider passes meanwhile are skipped.
  const catchUp = async (): Promise<void> => {
    figure.ariaBusy = "true";
    while (shown !== wanted) await draw(shown = wanted);
    figure.ariaBusy = null;
  };
  await catchUp();
  const steps = slider("Image", { min: 0, max: count - 1, value: 0 }, (index) => {
    wanted = index;
    if (!figure.ariaBusy) catchUp();
    return `${index + 1} of ${count}`;
  });
  return element("div", {}, count > 1 && steps, figure, notes);
}
