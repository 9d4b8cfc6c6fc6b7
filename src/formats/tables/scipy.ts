/** What SciPy's `save_npz` writes: a zip of arrays, in one of five sparse layouts. */
import { NpyFile } from "../npy.ts";
import { damaged } from "../refusals.ts";
import type { Stack } from "../stack.ts";
import type { EntryFile } from "./entries.ts";

const FORMAT = "SciPy sparse";

/** Nothing, for any other zip. */
export async function openScipy({ name, files }: Stack): Promise<EntryFile | undefined> {
  const memberOf = (part: string): Stack["files"][number] | undefined =>
    files.find((file) => file.name === `${part}.npy`);
  if (!["format", "shape", "data"].every(memberOf)) return undefined;
  const read = async (part: string): Promise<{ shape: number[]; values: Float64Array }> => {
    const member = memberOf(part);
    if (!member) throw damaged(name, FORMAT, `it lacks ${part}.npy`);
    const file = new NpyFile(await member.open());
    if (file.shape.length === 0) throw damaged(name, FORMAT, `${part}.npy must be a list`);
    return { shape: file.shape, values: file.read(Float64Array) };
  };
  const label = await memberOf("format")!.open();
  const layout = label.read(Math.max(label.size - 12, 0), 12).toString("latin1").replaceAll("\0", "").slice(-3);
  const { values: sides } = await read("shape");
  if (sides.length !== 2 || !sides.every((side) => Number.isInteger(side) && side > 0)) {
    throw damaged(name, FORMAT, `its shape must be rows and columns, and is (${sides.slice(0, 8)})`);
  }
  const [rows, columns] = sides;
  const { shape, values } = await read("data");

  let forEach: EntryFile["forEach"];
  if (layout === "coo") {
    const { values: rowOf } = await read("row");
    const { values: columnOf } = await read("col");
    forEach = (visit) => values.forEach((value, entry) => visit(rowOf[entry], columnOf[entry], value));
  } else if (layout === "dia") {
    const { values: offsets } = await read("offsets");
    forEach = (visit) =>
      values.forEach((value, entry) => {
        const column = entry % shape[1];
        const row = column - offsets[Math.floor(entry / shape[1])];
        // The diagonals are padded to one length.
        if (!(row < 0 || row >= rows || column >= columns)) visit(row, column, value);
      });
  } else if (["csr", "csc", "bsr"].includes(layout)) {
    const { values: starts } = await read("indptr");
    const { values: indices } = await read("indices");
    const [count, height = 1, width = 1] = shape;
    const isRising = starts.every((start, line) => line === 0 ? start === 0 : start >= starts[line - 1]);
    if (!isRising || starts.at(-1)! > count) throw damaged(name, FORMAT, "indptr.npy does not fit data.npy");
    forEach = (visit) => {
      for (let line = 0, entry = 0; line + 1 < starts.length; line++) {
        for (; entry < starts[line + 1] * height * width; entry++) {
          const outer = line * height + Math.floor(entry / width) % height;
          const inner = indices[Math.floor(entry / (height * width))] * width + entry % width;
          if (layout === "csc") visit(inner, outer, values[entry]);
          else visit(outer, inner, values[entry]);
        }
      }
    };
  } else throw damaged(name, FORMAT, "its format must be csr, csc, coo, bsr or dia");
  return { name, rows, columns, entries: values.length, isSparse: true, forEach, place: () => `${name},` };
}
