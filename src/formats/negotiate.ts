/** Which format a reply takes. It loads no codec, so a request can be checked before any work. */
import { Refusal } from "../../engine/refusal.ts";
import { withoutExtension } from "./names.ts";
import { quote } from "./refusals.ts";
import type { Answer } from "./types.ts";
import type { VideoFormat } from "./video/types.ts";

export const PICTURE_FORMATS = ["png", "jpeg", "webp", "tiff", "avif", "npy", "gif"] as const;
export const VIDEO_FORMATS = ["mp4", "mov", "webm", "mkv", "avi"] as const;
export const OUTPUT_FORMATS = [...PICTURE_FORMATS, "json", "npz", "zip", "csv", ...VIDEO_FORMATS] as const;
export type PictureFormat = (typeof PICTURE_FORMATS)[number];
export type OutputFormat = (typeof OUTPUT_FORMATS)[number];

export const CONTENT_TYPES: Record<OutputFormat, string> = {
  png: "image/png",
  jpeg: "image/jpeg",
  webp: "image/webp",
  tiff: "image/tiff",
  avif: "image/avif",
  gif: "image/gif",
  npy: "application/x-npy",
  json: "application/json",
  npz: "application/x-npz",
  zip: "application/zip",
  csv: "text/csv",
  mp4: "video/mp4",
  mov: "video/quicktime",
  webm: "video/webm",
  mkv: "video/x-matroska",
  avi: "video/x-msvideo",
};

export const FORMATS_BY_ANSWER: Record<Answer["kind"], readonly OutputFormat[]> = {
  picture: [...PICTURE_FORMATS, "zip", "npz", ...VIDEO_FORMATS],
  pictures: [...PICTURE_FORMATS, "zip", "npz", ...VIDEO_FORMATS],
  arrays: ["json", "npz", "zip", "csv", "npy", ...VIDEO_FORMATS],
  json: ["json", "csv"],
};

export function isVideoFormat(format: string | undefined): format is VideoFormat {
  return VIDEO_FORMATS.some((known) => known === format);
}

/** Also takes capitals, `jpg` and `tif`, so that a file's extension will do. */
export function parseFormat(text: string): OutputFormat | undefined {
  const name = text.toLowerCase().replace(/^jpg$/, "jpeg").replace(/^tif$/, "tiff");
  return OUTPUT_FORMATS.find((format) => format === name);
}

/** Refuses a `format` that none of these kinds of answer can take. */
export function checkFormat(format: string | undefined, kinds: Answer["kind"] | Answer["kind"][]): void {
  const allowed = new Set([kinds].flat().flatMap((kind) => FORMATS_BY_ANSWER[kind]));
  if (format === undefined || allowed.has(parseFormat(format)!)) return;
  throw new Refusal("option", `format must be one of ${[...allowed].join(", ")} here; received ${quote(format)}.`);
}

/** Keeps an extension that already means the format, such as .JPG. */
export function renamed(name: string, format: OutputFormat): string {
  const stem = withoutExtension(name);
  if (parseFormat(name.slice(stem.length + 1)) === format) return name;
  return `${stem}.${format === "jpeg" ? "jpg" : format}`;
}

function ratingsOf(accept = ""): Map<string, number> {
  return new Map(
    accept.toLowerCase().split(",").map((range) => {
      const rating = /;\s*q=([\d.]+)/.exec(range)?.[1] ?? 1;
      return [range.split(";")[0].trim(), Number(rating)];
    }),
  );
}

/** Whether an Accept header takes any type of image, however reluctantly. */
export function takesAnything(accept: string | undefined): boolean {
  const ratings = ratingsOf(accept);
  return (ratings.get("image/*") ?? ratings.get("*/*") ?? 0) > 0;
}

/**
 * The offer that an Accept header rates highest, the earlier of equals. A header that accepts none is passed over,
 * since many clients send `application/json` whatever they ask for.
 */
export function negotiate<Format extends OutputFormat>(accept: string | undefined, offers: readonly Format[]): Format {
  const ratings = ratingsOf(accept);
  const rate = (format: Format): number => {
    const type = CONTENT_TYPES[format];
    const named = ratings.get(type);
    // A type that is named wins over a wildcard of the same rating.
    if (named !== undefined) return named * 1.0001;
    return ratings.get(type.replace(/\/.*/, "/*")) ?? ratings.get("*/*") ?? 0;
  };
  return offers.reduce((best, offer) => rate(offer) > rate(best) ? offer : best);
}
