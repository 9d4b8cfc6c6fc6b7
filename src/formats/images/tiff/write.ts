/** Writes uncompressed TIFF. sharp clips raw floats and signed samples, and writes neither bands nor our tags. */
import { Buffer } from "node:buffer";
import { product } from "../../../../engine/arrays.ts";
import { asBuffer } from "../../source.ts";
import type { Picture, TiffFields } from "../../types.ts";
import { putGapsBack } from "../gaps.ts";
import { type Labels, resolutionFields, stretchOf } from "../metadata.ts";
import { interleave, opaqueOf, type Raster, type SampleName, wholeSamples } from "../raster.ts";
import { describeAxes, describeOnePage, stretchDescription } from "./description.ts";
import {
  bytesOf,
  copyInOrder,
  encodeDirectory,
  encodeHeader,
  HEADER_BYTES,
  longs,
  numberOf,
  numbersOf,
  shorts,
  TAG,
  text,
  TYPE,
} from "./directory.ts";
import { stretchGeoFields } from "./geo.ts";
import { noDataOf, PHOTOMETRIC, PLAIN_ALPHA } from "./read.ts";

const STRIP_BYTES = 2 ** 18;

export interface PageToWrite {
  raster: Raster;
  /** Laid over those of plain gray or RGB, whose second or fourth channel is alpha. */
  fields?: TiffFields;
}

/** All the pixels come first and in one run, as ImageJ expects of a stack, and then the directories. */
export class TiffWriter {
  private readonly pages: { fields: TiffFields; offsets: number[] }[] = [];
  private end = HEADER_BYTES;

  constructor(private readonly isBigEndian = false) {}

  /** Gives the bytes that follow the header and the earlier pages. */
  add({ raster, fields = new Map() }: PageToWrite): Uint8Array {
    const { width, height, channels, samples } = raster;
    const planes = numberOf(fields, TAG.planar) === 2 ? channels : 1;
    const rowBytes = samples.byteLength / height / planes;
    const stripRows = Math.min(height, Math.ceil(STRIP_BYTES / rowBytes));
    const perPlane = Math.ceil(height / stripRows);
    const lengths = Array.from(
      { length: planes * perPlane },
      (_, strip) => Math.min(stripRows, height - strip % perPlane * stripRows) * rowBytes,
    );
    const format = { F: 3, I: 2 }[samples.constructor.name[0]] ?? 1;
    const perChannel = (value: number): number[] => Array(channels).fill(value);
    const all: TiffFields = new Map([
      [TAG.width, longs(width)],
      [TAG.height, longs(height)],
      [TAG.bitsPerSample, { type: TYPE.short, values: perChannel(8 * samples.BYTES_PER_ELEMENT) }],
      [TAG.compression, shorts(1)],
      [TAG.photometric, shorts(channels < 3 ? PHOTOMETRIC.minIsBlack : PHOTOMETRIC.rgb)],
      [TAG.samplesPerPixel, shorts(channels)],
      [TAG.rowsPerStrip, longs(stripRows)],
      [TAG.stripBytes, { type: TYPE.long, values: lengths }],
      [TAG.sampleFormat, { type: TYPE.short, values: perChannel(format) }],
      ...resolutionFields({ x: 1, y: 1, unit: "none" }),
      ...channels === 2 || channels === 4 ? [[TAG.extraSamples, shorts(PLAIN_ALPHA)] as const] : [],
      ...fields,
    ]);
    this.pages.push({ fields: all, offsets: lengths.map((length) => (this.end += length) - length) });
    const bytes = asBuffer(planes > 1 ? bandAfterBand(raster) : samples);
    return this.isBigEndian ? copyInOrder(bytes, samples.BYTES_PER_ELEMENT, true) : bytes;
  }

  /** The bytes that start the file and those that end it. `first` is laid over the first page's fields. */
  finish(first: TiffFields = new Map()): { header: Uint8Array; tail: Uint8Array } {
    const start = this.end + this.end % 2;
    const dialect = { isBigEndian: this.isBigEndian, isBig: start > 2 ** 32 - 2 ** 28 };
    let position = start;
    const directories = this.pages.map(({ fields, offsets }, page) => {
      const strips = { type: dialect.isBig ? TYPE.long8 : TYPE.long, values: offsets };
      const all = new Map([...fields, ...page === 0 ? first : [], [TAG.stripOffsets, strips]]);
      const directory = encodeDirectory(all, position, dialect, page < this.pages.length - 1);
      position += directory.length;
      return directory;
    });
    return { header: encodeHeader(start, dialect), tail: Buffer.concat([Buffer.alloc(this.end % 2), ...directories]) };
  }
}

function bandAfterBand({ channels, samples }: Raster): Raster["samples"] {
  const result = samples.slice();
  for (let band = 0, to = 0; band < channels; band++) {
    for (let from = band; from < samples.length; from += channels) result[to++] = samples[from];
  }
  return result;
}

export function encodeTiff(pages: PageToWrite[], isBigEndian = false): Buffer {
  const writer = new TiffWriter(isBigEndian);
  const pixels = pages.map((page) => writer.add(page));
  const { header, tail } = writer.finish();
  return Buffer.concat([header, ...pixels, tail]);
}

/** The picture in its own sample type, with the tags that it came with, corrected for its size. */
export function tiffPageOf(
  picture: Picture,
  { iccProfile, resolution, exif, xmp, iptc }: Labels,
): Required<PageToWrite> {
  const { image, alpha, storage, gaps } = picture;
  const fields: TiffFields = new Map([...exif?.fields ?? [], ...storage.tiff?.fields ?? []]);
  const stretch = stretchOf(picture);
  stretchGeoFields(fields, stretch);
  // ImageJ's block holds channel colours and labels, which stay true, unless it also has regions drawn in pixels.
  const blockHead = bytesOf(fields, TAG.imageJMetadata)?.toString("latin1", 0, 80) ?? "";
  if (stretch.x !== 1 && /roi | ior|over|revo/.test(blockHead)) {
    fields.delete(TAG.imageJCounts);
    fields.delete(TAG.imageJMetadata);
  }
  for (const [tag, field] of resolution ? resolutionFields(resolution) : []) fields.set(tag, field);
  for (const [tag, values] of [[TAG.iccProfile, iccProfile], [TAG.iptc, iptc], [TAG.xmp, xmp]] as const) {
    if (values) fields.set(tag, { type: tag === TAG.xmp ? TYPE.byte : TYPE.opaque, values });
  }

  const channels = image.channels + (alpha ? 1 : 0);
  const hasBands = storage.hasBands || image.channels > 4;
  const isRgb = image.channels >= 3 && (numberOf(fields, TAG.photometric) ?? (hasBands ? 1 : 2)) === PHOTOMETRIC.rgb;
  if (hasBands && !isRgb && numberOf(fields, TAG.photometric) !== PHOTOMETRIC.minIsWhite) {
    fields.set(TAG.photometric, shorts(PHOTOMETRIC.minIsBlack));
  }
  if (hasBands) {
    const own = numbersOf(fields, TAG.extraSamples);
    const extras = Array.from({ length: channels - (isRgb ? 3 : 1) }, (_, extra) => own[extra] ?? 0);
    fields.set(TAG.extraSamples, { type: TYPE.short, values: alpha ? extras.with(-1, PLAIN_ALPHA) : extras });
  } else fields.delete(TAG.extraSamples);

  const stored = storage.inverted === "flipped" ? { ...image, data: image.data.map((level) => 255 - level) } : image;
  const type: SampleName = storage.floats ?? storage.integers ?? "float32";
  const raster = storage.samples === "float32"
    ? interleave({ image: stored, alpha }, type, 1, opaqueOf(storage))
    : wholeSamples({ image: stored, alpha }, storage.samples, 255);
  if (gaps) putGapsBack(raster, gaps, noDataOf(fields));
  return { raster, fields };
}

/** The file's description, for `pages` pictures like this one. */
export function descriptionField(picture: Picture, pages: number): TiffFields {
  const { image: { width, height, channels }, alpha, storage: { tiff, container } } = picture;
  const axes = container?.axes ?? [];
  const isWhole = pages === product(axes.map(({ size }) => size));
  const hasLastSampleAxis = (channels > 1 || alpha !== undefined) &&
    numberOf(tiff?.fields ?? new Map(), TAG.planar) !== 2;
  const own = isWhole ? tiff?.description : describeOnePage(tiff?.description ?? "");
  const stretched = stretchDescription(own ?? "", stretchOf(picture), { width, height, hasLastSampleAxis });
  const description = stretched ?? (isWhole && channels === 1 && !alpha ? describeAxes(axes) : undefined);
  return new Map(description ? [[TAG.description, text(description)]] : []);
}
