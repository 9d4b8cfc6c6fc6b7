/** One page of a TIFF as a picture: what its tags say that its samples mean. */
import { blankImage, type Image } from "../../../../engine/arrays.ts";
import { Refusal } from "../../../../engine/refusal.ts";
import { type Reading, requirePixels, requireRoomForSamples } from "../../limits.ts";
import { Damage } from "../../refusals.ts";
import type { IntegerType, Picture, Storage, TiffFields } from "../../types.ts";
import { profileOfExif } from "../adobe-rgb.ts";
import { decodePage, describe } from "../libvips.ts";
import { metadataOfTiff, resolutionOf } from "../metadata.ts";
import { isGray, opaqueOf, type Raster, SAMPLE_ARRAYS, takeChannels, upright } from "../raster.ts";
import { describesPages, isImageJ, omeResolution } from "./description.ts";
import { bytesOf, numberOf, numbersOf, pick, TAG, textOf, type TiffFile } from "./directory.ts";
import { GEO_TAGS, PLACING_TAGS } from "./geo.ts";
import { BYTE_COMPRESSIONS, readSamples, type SampleType, sampleTypeOf } from "./samples.ts";

export interface TiffPage {
  /** Of its directory. */
  position: number;
  /** Among the file's chained directories, if it is one of them. */
  index?: number;
  shift: number;
  mask?: TiffPage;
}

export const PHOTOMETRIC = { minIsWhite: 0, minIsBlack: 1, rgb: 2, palette: 3, mask: 4, inks: 5, yCbCr: 6, lab: 8 };
const PREMULTIPLIED_ALPHA = 1;
export const PLAIN_ALPHA = 2;

const FAX = [2, 3, 4, 32_771];
const JPEG = [6, 7];
const WEBP = 50_001;
// deno-fmt-ignore
const UNREAD_COMPRESSIONS: Record<number, string> = {
  33_003: "JPEG 2000", 33_004: "JPEG 2000", 33_005: "JPEG 2000", 34_712: "JPEG 2000", 34_676: "LogLuv", 34_887: "LERC",
  34_925: "LZMA", 34_933: "PNG", 34_934: "JPEG XR", 22_610: "JPEG XR", 50_002: "JPEG XL", 52_546: "JPEG XL",
};
/** The picture's place on a page, a transfer function, a white point and primaries. */
const PLACE_AND_COLOUR_TAGS = [286, 287, 301, 318, 319];
const KEPT_TAGS = [...GEO_TAGS, ...PLACE_AND_COLOUR_TAGS, TAG.planar];
/** The optical density of each gray level with its unit, and the samples that stand for black and white. */
const RESPONSE_TAGS = [290, 291, 342, 532];
/** These hold only for samples that keep their type and number. */
const SAMPLE_TAGS = [
  ...RESPONSE_TAGS,
  TAG.photometric,
  TAG.extraSamples,
  TAG.colourMap,
  TAG.noData,
  TAG.imageJCounts,
  TAG.imageJMetadata,
];

/** `description` is that of the whole file. */
export async function readTiffPage(
  file: TiffFile,
  page: TiffPage,
  description: string,
  reading: Reading,
): Promise<Picture> {
  const { fields } = file.directoryAt(page.position);
  const { name, image, alpha, storage, isAsStored, isUpright } = await readAsStored(
    file,
    page,
    fields,
    description,
    reading,
  );
  const mask = page.mask &&
    await readAsStored(file, page.mask, file.directoryAt(page.mask.position).fields, "", reading);
  const isMasked = mask?.image.data.length === image.width * image.height && mask.image.width === image.width;
  const opacity = alpha ?? (isMasked ? mask.image : undefined);
  if (mask && opacity !== mask.image) reading.warn(`Left out the transparency mask of ${name}.`);

  // Mapping tools go by the stored rows, whatever the orientation says.
  const orientation = PLACING_TAGS.some((tag) => fields.has(tag)) ? 1 : numberOf(fields, TAG.orientation) ?? 1;
  const keepsLayout = isAsStored && opacity === alpha;
  storage.resolution = omeResolution(description) ?? resolutionOf(fields, orientation);
  storage.metadata = metadataOfTiff(file, fields);
  if (numberOf(fields, TAG.photometric) === PHOTOMETRIC.rgb) {
    storage.iccProfile ??= profileOfExif(storage.metadata.exif);
  }
  if (describesPages(textOf(fields, TAG.description))) storage.metadata.exif?.fields.delete(TAG.description);
  storage.tiff = {
    fields: pick(
      fields,
      keepsLayout
        ? [...KEPT_TAGS, ...SAMPLE_TAGS]
        : [...KEPT_TAGS, ...storage.noData === undefined ? [] : [TAG.noData]],
    ),
    description: keepsLayout && orientation < 5 ? description : "",
    isBigEndian: file.isBigEndian,
  };
  const turn = isUpright ? 1 : orientation;
  return { name, image: upright(image, turn), alpha: opacity && upright(opacity, turn), storage };
}

async function readAsStored(
  file: TiffFile,
  page: TiffPage,
  fields: TiffFields,
  description: string,
  reading: Reading,
): Promise<Picture & { isAsStored: boolean; isUpright?: boolean }> {
  const { name } = file.source;
  const width = numberOf(fields, TAG.width) ?? 0;
  const height = numberOf(fields, TAG.height) ?? 0;
  const channels = numberOf(fields, TAG.samplesPerPixel) ?? 1;
  if (![width, height, channels].every((count) => Number.isInteger(count) && count > 0)) {
    throw new Damage(`its size is ${width}×${height}×${channels}`);
  }
  requirePixels(name, width, height, reading, channels > 5 ? channels : 1);
  const type = sampleTypeOf(name, fields);
  const mayHaveAlpha = [PREMULTIPLIED_ALPHA, PLAIN_ALPHA].includes(numberOf(fields, TAG.extraSamples) ?? 0);
  const size = { width, height, channels, hasAlpha: mayHaveAlpha && !reading.options.axes };
  requireRoomForSamples(name, size, SAMPLE_ARRAYS[type.name].BYTES_PER_ELEMENT, reading);
  const compression = numberOf(fields, TAG.compression) ?? 1;
  const photometric = numberOf(fields, TAG.photometric) ?? (channels < 3 ? PHOTOMETRIC.minIsBlack : PHOTOMETRIC.rgb);
  const noData = noDataOf(fields);
  refuseUnread(name, fields, compression, photometric);

  if (!BYTE_COMPRESSIONS.includes(compression) || photometric > PHOTOMETRIC.mask) {
    const picture = await readByLibvips(file, page, fields, reading);
    if (compression === WEBP || JPEG.includes(compression)) picture.storage.compression = { codec: "other" };
    if (type.bits === 8 && photometric !== PHOTOMETRIC.inks) picture.storage.noData = noData;
    return { ...picture, isAsStored: false, isUpright: true };
  }
  const raster = await readSamples(file, fields, { width, height, channels }, { shift: page.shift, noData }, reading);
  const storage = storageOf(type, fields);
  // ImageJ's palette only colours measurements for display.
  if (photometric === PHOTOMETRIC.palette && !isImageJ(description)) {
    return {
      name,
      ...lookUp(raster, fields, type, noData),
      storage: { ...storage, samples: type.bits > 8 ? "uint16" : "uint8" },
      isAsStored: false,
    };
  }
  if (type.bits > 16 && type.name !== "float32") warnOfLostDigits(name, raster, noData, reading);
  const white = storage.samples === "float32" ? 255 : type.bits < 8 ? 2 ** type.bits - 1 : type.bits > 8 ? 65_535 : 255;
  const colours = photometric === PHOTOMETRIC.rgb && channels >= 3 ? 3 : 1;
  // Without the tag, RGB's fourth sample is alpha by custom. Axes that were named make every sample a band.
  const extras = fields.has(TAG.extraSamples) || channels !== 4 || colours !== 3
    ? numbersOf(fields, TAG.extraSamples)
    : [PLAIN_ALPHA];
  const lastExtra = channels > colours && !/c/.test(reading.options.axes ?? "") ? extras.at(-1) : undefined;
  const hasAlpha = lastExtra === PREMULTIPLIED_ALPHA || lastExtra === PLAIN_ALPHA;
  const image = takeChannels(raster, 0, channels - Number(hasAlpha), white);
  const alpha = hasAlpha
    ? takeChannels(raster, channels - 1, 1, storage.samples === "float32" ? opaqueOf(storage) : white)
    : undefined;
  if (alpha && lastExtra === PREMULTIPLIED_ALPHA) divideByAlpha(image, alpha, colours);
  if (image.channels > colours) storage.hasBands = true;
  let levelOf = (sample: number): number => Math.fround(sample * (255 / white));
  if (photometric === PHOTOMETRIC.minIsWhite && storage.samples !== "float32" && !storage.hasBands) {
    image.data.forEach((level, index, data) => data[index] = 255 - level);
    levelOf = (sample) => Math.fround(255 - Math.fround(sample * (255 / white)));
    if (type.bits >= 8) storage.inverted = "flipped";
  } else if (photometric === PHOTOMETRIC.minIsWhite && !storage.hasBands) storage.inverted = "kept";
  if (noData !== undefined && type.bits >= 8) {
    storage.noData = levelOf(type.name === "float16" ? Math.f16round(noData) : noData);
  }
  return { name, image, alpha, storage, isAsStored: type.bits >= 8 };
}

export function noDataOf(fields: TiffFields): number | undefined {
  const declared = textOf(fields, TAG.noData).trim().replace(/inf$/i, "Infinity");
  if (/^[-+]?nan$/i.test(declared)) return NaN;
  return declared === "" || Number.isNaN(Number(declared)) ? undefined : Number(declared);
}

function refuseUnread(name: string, fields: TiffFields, compression: number, photometric: number): void {
  const refuse = (what: string, advice: string): never => {
    throw new Refusal("unsupported", `${name} is a TIFF ${what}, which is not read. Save it ${advice}.`);
  };
  if (![...BYTE_COMPRESSIONS, ...FAX, ...JPEG, WEBP].includes(compression)) {
    refuse(
      `compressed with ${UNREAD_COMPRESSIONS[compression] ?? `method ${compression}`}`,
      "with Deflate, LZW or ZSTD",
    );
  }
  if ((numberOf(fields, TAG.depth) ?? 1) > 1) refuse("with a volume in one page", "with a page for each slice");
  if (photometric === PHOTOMETRIC.yCbCr && !JPEG.includes(compression)) {
    refuse("in YCbCr without JPEG compression", "as RGB");
  }
  if (photometric === PHOTOMETRIC.inks && numberOf(fields, TAG.inkSet) === 2) {
    refuse("of inks other than CMYK", "as RGB");
  }
  if (!Object.values(PHOTOMETRIC).includes(photometric)) refuse(`in colour space ${photometric}`, "as RGB");
}

/** Fax, JPEG and WebP compression, inks and Lab. */
async function readByLibvips(
  file: TiffFile,
  { index }: TiffPage,
  fields: TiffFields,
  reading: Reading,
): Promise<Picture> {
  const { name } = file.source;
  const extras = numbersOf(fields, TAG.extraSamples);
  if (index === undefined || extras.length > 1 || extras[0] === 0) {
    const part = index === undefined ? "a picture behind a preview" : "further bands";
    throw new Refusal(
      "unsupported",
      `${name} is a TIFF with ${part} in CMYK, Lab or JPEG. Save it as RGB with Deflate.`,
    );
  }
  const encoded = { name, format: "tiff", bytes: file.whole } as const;
  return await decodePage(encoded, await describe(encoded, index), reading, index);
}

function storageOf({ name, kind }: SampleType, fields: TiffFields): Storage {
  const storage: Storage = { format: "tiff", samples: name === "uint8" || name === "uint16" ? name : "float32" };
  if (name === "float16" || name === "float64") storage.floats = name;
  else if (kind !== "float" && storage.samples === "float32") storage.integers = name as IntegerType;
  const profile = bytesOf(fields, TAG.iccProfile);
  if (profile) storage.iccProfile = profile;
  return storage;
}

function lookUp(
  raster: Raster,
  fields: TiffFields,
  { bits }: SampleType,
  noData?: number,
): Pick<Picture, "image" | "alpha"> {
  const { width, height, channels, samples } = raster;
  const map = numbersOf(fields, TAG.colourMap);
  const count = 2 ** bits;
  if (map.length !== 3 * count) throw new Damage(`its palette has ${map.length} of ${3 * count} values`);
  // Old writers fill the palette with 8-bit values.
  const isWide = map.some((value) => value > 255);
  const shift = isWide && bits <= 8 ? 8 : 0;
  const colours = { width, height, channels: 3, samples: new Uint16Array(width * height * 3) };
  const alpha = channels > 1 || noData !== undefined ? blankImage(width, height, 1) : undefined;
  for (let pixel = 0; pixel < width * height; pixel++) {
    const entry = samples[pixel * channels];
    for (let colour = 0; colour < 3; colour++) {
      colours.samples[3 * pixel + colour] = map[colour * count + entry] >> shift;
    }
    if (alpha && entry !== noData) {
      alpha.data[pixel] = channels > 1 ? samples[pixel * channels + 1] * 255 / (count - 1) : 255;
    }
  }
  const white = isWide && bits > 8 ? 65_535 : 255;
  return { image: takeChannels(colours, 0, !fields.has(TAG.iccProfile) && isGray(colours) ? 1 : 3, white), alpha };
}

function divideByAlpha({ channels, data }: Image, alpha: Image, colours: number): void {
  alpha.data.forEach((opacity, pixel) => {
    for (let colour = 0; colour < colours && opacity > 0; colour++) data[pixel * channels + colour] *= 255 / opacity;
  });
}

/** The engine computes in 32-bit floats, which cannot tell 1,000,000,001 from 1,000,000,002. */
function warnOfLostDigits(name: string, { samples }: Raster, noData: number | undefined, { warn }: Reading): void {
  let low = Infinity;
  let high = -Infinity;
  for (let index = 0; index < samples.length; index++) {
    const sample = samples[index];
    if (sample < low && sample !== noData) low = sample;
    if (sample > high && sample !== noData) high = sample;
  }
  const step = Math.max(Math.abs(low), Math.abs(high), 2 ** -125) * 2 ** -24;
  const isExact = !(samples instanceof Float64Array) && step <= 1;
  if (isExact || !(high > low) || step < (high - low) / 4096) return;
  warn(
    `The values of ${name} run from ${low} to ${high}, which 32-bit floats hold only coarsely. Shift or rescale them.`,
  );
}
