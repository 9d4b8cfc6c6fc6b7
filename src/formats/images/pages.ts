/** The pages or frames of one file as a stack. */
import { product } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import type { Reading } from "../limits.ts";
import { withoutExtension } from "../names.ts";
import type { Axis, Container, Pages, Picture } from "../types.ts";
import { settleGaps } from "./gaps.ts";

/** With no axes, the file is one picture under its own name. */
export function pagesOf(
  container: Container,
  reading: Reading,
  decode: (page: number) => Picture | Promise<Picture>,
): Pages {
  const { name, axes } = container;
  const { limits } = reading;
  const read = async (page: number): Promise<Picture> => {
    const picture = settleGaps(await decode(page), reading);
    const { width, height } = picture.image;
    return { ...picture, storage: { ...picture.storage, size: { width, height } } };
  };
  if (axes.length === 0) return { axes, files: [{ name, read: () => read(0) }] };
  const count = product(axes.map(({ size }) => size));
  if (count > limits.entries) throw new Refusal("limit", `${name} has ${count} pages; the limit is ${limits.entries}.`);
  const stem = withoutExtension(name);
  const files = Array.from({ length: count }, (_, page) => {
    const pageName = `${stem}_${String(page + 1).padStart(String(count).length, "0")}${name.slice(stem.length)}`;
    const readPage = async (): Promise<Picture> => {
      const picture = await read(page);
      return { ...picture, name: pageName, storage: { ...picture.storage, container } };
    };
    return { name: pageName, read: readPage };
  });
  return { axes, files };
}

/** The axes along which a file's pictures follow one another, under the names that the option `axes` gives them. */
export function namedAxes(name: string, own: Axis[], { options: { axes } }: Reading): Axis[] {
  if (axes === undefined) return own;
  const count = product(own.map(({ size }) => size));
  let letters = /^(.*)yxc?$/.exec(axes)?.[1];
  // A letter too many can only be the channels within each picture.
  if (letters?.length === own.length + 1) letters = letters.replace(/c$/, "");
  if (letters?.length === own.length) return own.map(({ size }, axis) => ({ name: letters[axis], size }) as Axis);
  if (letters?.length === 1) return count === 1 ? [] : [{ name: letters, size: count } as Axis];
  const shape = [...own.map(({ size }) => size), "height", "width"].join(" × ");
  throw new Refusal(
    "option",
    `axes=${axes} does not fit ${name}, which is ${shape}. Give a letter for each axis, and end in yx or yxc.`,
  );
}
