/** Whether an OME description can go with a result. A reader trusts it over the pages, so a wrong one spoils the file. */
import { Buffer, isUtf8 } from "node:buffer";
import { product } from "../../../../engine/arrays.ts";
import type { TiffFields } from "../../types.ts";
import { elements } from "./description.ts";
import { numberOf, TAG } from "./directory.ts";
import { sampleTypeOf } from "./samples.ts";

const NAME = String.raw`[A-Za-z_][\w.-]*(?::[A-Za-z_][\w.-]*)?`;
const ATTRIBUTE = new RegExp(String.raw`\s+(${NAME})\s*=\s*(?:"[^"<]*"|'[^'<]*')`, "g");
const TOKEN = new RegExp(
  String.raw`(?<text>[^<]+)|<!--[^]*?-->|<!\[CDATA\[[^]*?\]\]>|<\?[^]*?\?>|</(?<closed>${NAME})\s*>|` +
    String.raw`<(?<opened>${NAME})(?<attributes>(?:${ATTRIBUTE.source}){0,999})\s*(?<isEmpty>/)?>`,
  "y",
);
const DECLARATION =
  /^(\xef\xbb\xbf)?(<\?xml\s+version=(["'])1\.0\3(\s+encoding=(["'])(utf-8|iso-8859-1|(us-)?ascii)\5)?(\s+standalone=(["'])(yes|no)\9)?\s*\?>)?/i;
const OME_TYPES: Record<string, string> = { float: "float32", double: "float64", bit: "uint8" };

/** `xml` holds the file's bytes as Latin-1. */
function isWellFormed(xml: string): boolean {
  const [declaration] = DECLARATION.exec(xml)!;
  if (!/8859/.test(declaration) && !isUtf8(Buffer.from(xml, "latin1")) || /[^\t\n\r -\xff]/.test(xml)) return false;
  const open: string[] = [];
  let roots = 0;
  for (TOKEN.lastIndex = declaration.length; TOKEN.lastIndex < xml.length;) {
    const token = TOKEN.exec(xml);
    if (!token || /^<\?xml\s/i.test(token[0])) return false;
    const { text, closed, opened, attributes = "", isEmpty } = token.groups!;
    if (/&(?!(lt|gt|amp|quot|apos|#\d+|#x[\da-fA-F]+);)/.test(text ?? attributes)) return false;
    if (text?.trim() && open.length === 0 || closed && closed !== open.pop()) return false;
    if (!opened) continue;
    const names = Array.from(attributes.matchAll(ATTRIBUTE), ([, name]) => name);
    if (new Set(names).size < names.length) return false;
    if (open.length === 0 && (roots++ > 0 || !/(^|:)OME$/.test(opened))) return false;
    if (!isEmpty) open.push(opened);
  }
  return roots === 1 && open.length === 0 && declaresPrefixes(xml);
}

function declaresPrefixes(xml: string): boolean {
  const declared = new Set(["xml", "xmlns", ...Array.from(xml.matchAll(/xmlns:([\w.-]{1,40})/g), ([, name]) => name)]);
  return xml.matchAll(/<([\w.-]{1,40}):|\s([\w.-]{1,40}):[\w.-]{1,40}=["']/g)
    .every(([, ofElement, ofAttribute]) => declared.has(ofElement ?? ofAttribute));
}

/** Completes "its OME description …". `fields` are those of the first of the file's `pages`. */
export function faultOfOme(xml: string, fields: TiffFields, pages: number): string | undefined {
  if (!isWellFormed(xml)) return "is not well-formed XML";
  const images = elements(xml, "Pixels");
  if (images.length === 0 || new Set(elements(xml, "UUID").map(({ FileName }) => FileName)).size > 1) {
    return "refers to other files";
  }
  const count = (value?: string): number => /^\d+$/.test(value ?? "") ? Number(value) : NaN;
  const planesOf = (image: Record<string, string>): number =>
    product([..."ZCT"].map((axis) => count(image[`Size${axis}`])));
  const isOrdered = ({ DimensionOrder }: Record<string, string>): boolean =>
    /^XY(?!.*(.).*\1)[ZCT]{3}$/.test(DimensionOrder);
  const [first] = images;
  const samples = numberOf(fields, TAG.samplesPerPixel) ?? 1;
  const planes = images.reduce((sum, image) => sum + planesOf(image), 0);
  const type = sampleTypeOf("The file", fields).name;
  const isInRange = ({ IFD = "0", PlaneCount = "1", ...start }: Record<string, string>): boolean =>
    count(IFD) + count(PlaneCount) <= pages &&
    [..."ZCT"].every((axis) =>
      count(start[`First${axis}`] ?? "0") < (images.length > 1 ? planes : count(first[`Size${axis}`]))
    );
  const fitsFirstPage = count(first.SizeX) === numberOf(fields, TAG.width) &&
    count(first.SizeY) === numberOf(fields, TAG.height) && (OME_TYPES[first.Type] ?? first.Type ?? type) === type;
  // Further images, such as a slide's label, may have other numbers of samples.
  const fitsAllPages = images.length > 1 ? planes >= pages : planes === pages * samples &&
    elements(xml, "Channel").every(({ SamplesPerPixel }) => !SamplesPerPixel || count(SamplesPerPixel) === samples);
  const fits = fitsFirstPage && fitsAllPages && images.every(isOrdered) && elements(xml, "TiffData").every(isInRange);
  return fits ? undefined : "does not fit its pages";
}

/** A UUID names the upload, and a reader would take the planes from there. Without one, it takes the file's own. */
export function withoutFileNames(xml: string): string {
  return xml.replace(/<(\w{1,9}:)?UUID(\s[^<>]*)?(?:(?<=\/)>|\/>|>[^<]*<\/\1UUID\s*>)/g, "")
    .replace(/\sUUID\s*=\s*(["'])urn:uuid:[^"'<]*\1/g, "");
}
