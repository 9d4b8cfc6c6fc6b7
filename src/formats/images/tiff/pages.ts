/** Which of a TIFF's directories are its pictures, and how they are laid out. */
import { product } from "../../../../engine/arrays.ts";
import { Refusal } from "../../../../engine/refusal.ts";
import type { Reading } from "../../limits.ts";
import { Damage, damaged } from "../../refusals.ts";
import { refusalIfDicom } from "../../sniff.ts";
import type { Source } from "../../source.ts";
import type { Axis, Pages, TiffFields } from "../../types.ts";
import { namedAxes, pagesOf } from "../pages.ts";
import { describedAxes, isOme } from "./description.ts";
import { numberOf, numbersOf, TAG, textOf, TiffFile } from "./directory.ts";
import { faultOfOme, withoutFileNames } from "./ome.ts";
import { readTiffPage, type TiffPage } from "./read.ts";
import { UNCOMPRESSED } from "./samples.ts";

const REDUCED = 1;
const MASK = 4;
/** A colour filter array, and linear raw. */
const RAW_PHOTOMETRICS = [32_803, 34_892];

export function listTiffPages(source: Source, reading: Reading): Pages {
  const { name } = source;
  const refuse = (error: unknown): never => {
    throw refusalIfDicom(source) ?? damaged(name, "TIFF", error);
  };
  try {
    const file = new TiffFile(source);
    const pages = mainPages(file, reading);
    const { fields } = file.directoryAt(pages[0].position);
    const planes = (fields.get(TAG.metamorphPlanes)?.values.length ?? 0) / 2;
    const described = planes > 1
      ? [{ name: "q", size: planes } as const]
      : describedAxes(textOf(fields, TAG.description), numberOf(fields, TAG.samplesPerPixel) ?? 1);
    const claimed = product(described?.map(({ size }) => size) ?? [pages.length]);
    const stride = pages.length === 1 ? strideOfPlanes(file, fields, claimed) : undefined;
    const isAsDescribed = claimed === pages.length || stride !== undefined;
    // Pages that were appended one by one each describe themselves.
    if (!isAsDescribed && claimed > 1) {
      reading.warn(
        `${name} describes ${claimed} page(s) and holds ${pages.length}, so its description was passed over.`,
      );
    }
    const plain: Axis[] = pages.length > 1 ? [{ name: "q", size: pages.length }] : [];
    const axes = namedAxes(name, isAsDescribed ? described ?? plain : plain, reading);
    const description = isAsDescribed ? keptDescription(name, fields, pages.length, reading) : "";
    return pagesOf({ name, axes }, reading, (index) => {
      const page = stride ? { ...pages[0], shift: index * stride } : pages[index];
      return readTiffPage(file, page, description, reading).catch(refuse);
    });
  } catch (error) {
    return refuse(error);
  }
}

function keptDescription(name: string, fields: TiffFields, pages: number, { warn }: Reading): string {
  const description = textOf(fields, TAG.description);
  if (!isOme(description)) return description;
  const fault = faultOfOme(description, fields, pages);
  if (fault) warn(`The OME description of ${name} ${fault}, so it was left out.`);
  return fault ? "" : withoutFileNames(description);
}

/** ImageJ beyond 4 GB, and MetaMorph, write one directory and then plane after plane. */
function strideOfPlanes({ source }: TiffFile, fields: TiffFields, count: number): number | undefined {
  if (count < 2 || (numberOf(fields, TAG.compression) ?? UNCOMPRESSED) !== UNCOMPRESSED) return undefined;
  const stride = numbersOf(fields, TAG.stripBytes).reduce((sum, bytes) => sum + bytes, 0);
  const end = (numberOf(fields, TAG.stripOffsets) ?? Infinity) + count * stride;
  return stride > 0 && end <= source.size && !textOf(fields, TAG.description).includes("<") ? stride : undefined;
}

function subfileTypeOf(fields: TiffFields): number {
  const isMask = numberOf(fields, TAG.photometric) === 4;
  const isReduced = numberOf(fields, TAG.oldSubfileType) === 2;
  return (numberOf(fields, TAG.subfileType) ?? 0) & (REDUCED | MASK) | (isMask ? MASK : 0) | (isReduced ? REDUCED : 0);
}

/** Leaves out previews and a pyramid's smaller levels. A mask belongs to the page before it. */
function mainPages(file: TiffFile, reading: Reading): TiffPage[] {
  const { name } = file.source;
  const all: (TiffPage & { kind: number })[] = [];
  const isCanonRaw = file.source.read(8, 3).toString("latin1") === "CR\x02";
  const note = (position: number, fields: TiffFields, index?: number): void => {
    if (isCanonRaw || fields.has(TAG.dngVersion) || RAW_PHOTOMETRICS.includes(numberOf(fields, TAG.photometric) ?? 0)) {
      throw new Refusal("unsupported", `${name} is a camera's raw file. Develop it to a TIFF or a JPEG first.`);
    }
    all.push({ position, index, shift: 0, kind: subfileTypeOf(fields) });
  };
  for (const [index, position, fields] of chainOf(file, reading)) note(position, fields, index);
  const inner = numbersOf(file.directoryAt(file.first).fields, TAG.subDirectories).slice(0, 64);
  for (const position of inner.filter((position) => position > 0 && position < file.source.size)) {
    note(position, file.directoryAt(position).fields);
  }
  const whole = all.filter(({ kind }) => kind === 0);
  const chained = whole.filter(({ index }) => index !== undefined);
  const pages = [chained, whole, all].find(({ length }) => length > 0)!;
  let masks = 0;
  for (const [place, page] of all.entries()) {
    if (page.kind !== 0 || all[place + 1]?.kind !== MASK) continue;
    page.mask = all[place + 1];
    masks++;
  }
  const others = all.length - pages.length - masks;
  if (others > 0) reading.warn(`Left out ${others} preview(s) or smaller level(s) of ${name}.`);
  return pages;
}

function* chainOf(file: TiffFile, { limits, warn }: Reading): Generator<[number, position: number, TiffFields]> {
  const { name, size } = file.source;
  const seen = new Set<number>();
  let room = size;
  let position = file.first;
  do {
    if (seen.size >= limits.entries) throw new Refusal("limit", `${name} has over ${limits.entries} pages, the limit.`);
    if (seen.has(position)) throw new Damage("its pages run in a circle");
    if (seen.size > 0 && position + 2 > size) return warn(`${name} ends early, after ${seen.size} page(s).`);
    const { fields, next, bytes, isCut } = file.directoryAt(position);
    if ((room -= bytes) < 0) throw new Damage("its directories overlap");
    if (isCut) warn(`${name} ends before some of its tags, which were left out.`);
    yield [seen.size, position, fields];
    seen.add(position);
    position = next;
  } while (position !== 0);
}
