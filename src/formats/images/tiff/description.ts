/** What ImageJ, OME and tifffile say of a TIFF's pages in its description. */
import { product } from "../../../../engine/arrays.ts";
import type { Axis, Resolution } from "../../types.ts";
import type { Stretch } from "../metadata.ts";

const IMAGEJ_COUNTS = { t: "frames", z: "slices", c: "channels" } as const;

export const isImageJ = (description: string): boolean => description.startsWith("ImageJ=");
export const isOme = (description: string): boolean => /<\/?(\w{1,9}:)?OME[\s>]/.test(description);

/** Whether a program wrote it to say what the pages are, and not a person to say what they show. */
export function describesPages(description: string): boolean {
  return isImageJ(description) || isOme(description) || shapeOf(description) !== undefined;
}

/** The attributes of each element of this name. */
export function elements(xml: string, name: string): Record<string, string>[] {
  return Array.from(
    xml.matchAll(new RegExp(`<(?:\\w{1,9}:)?${name}\\s[^<>]*`, "g")),
    ([tag]) =>
      Object.fromEntries(Array.from(tag.matchAll(/\s(\w{1,40})=["']([^"']{0,80})/g), (match) => match.slice(1))),
  );
}

/** The axes that the description claims, which the caller checks against the pages that there are. */
export function describedAxes(description: string, samplesPerPixel: number): Axis[] | undefined {
  const axes = isImageJ(description)
    ? imageJAxes(description)
    : isOme(description)
    ? omeAxes(description, samplesPerPixel)
    : shapedAxes(description, samplesPerPixel);
  return axes?.every(({ size }) => Number.isInteger(size) && size > 0)
    ? axes.filter(({ size }) => size > 1)
    : undefined;
}

function imageJAxes(description: string): Axis[] | undefined {
  const count = (key: string): number => Number(new RegExp(`^${key}=(\\d+)`, "m").exec(description)?.[1] ?? 1);
  const axes = Object.entries(IMAGEJ_COUNTS).map(([name, key]) => ({ name, size: count(key) }) as Axis);
  return product(axes.map(({ size }) => size)) === count("images") ? axes : [{ name: "q", size: count("images") }];
}

function omeAxes(xml: string, samplesPerPixel: number): Axis[] | undefined {
  const images = elements(xml, "Pixels");
  if (images.length !== 1 || !/^XY[ZCT]{3}$/.test(images[0].DimensionOrder)) return undefined;
  const letters = [...images[0].DimensionOrder.slice(2)].reverse();
  const sizes = letters.map((letter) => Number(images[0][`Size${letter}`]) / (letter === "C" ? samplesPerPixel : 1));
  // Pages may be assigned one by one, in another order.
  const isInOrder = elements(xml, "TiffData").every((pages) =>
    Number(pages.IFD ?? 0) ===
      letters.reduce((page, letter, axis) => page * sizes[axis] + Number(pages[`First${letter}`] ?? 0), 0)
  );
  return isInOrder
    ? letters.map((letter, axis) => ({ name: letter.toLowerCase(), size: sizes[axis] }) as Axis)
    : undefined;
}

function shapeOf(description: string): { shape: number[]; axes?: unknown } | undefined {
  try {
    const parsed = JSON.parse(description);
    return Array.isArray(parsed.shape) ? parsed : undefined;
  } catch {
    return undefined;
  }
}

function shapedAxes(description: string, samplesPerPixel: number): Axis[] | undefined {
  const { shape, axes } = shapeOf(description) ?? {};
  const hasSampleAxis = samplesPerPixel > 1 || (shape && shape.length > 2 && shape.at(-1) === 1);
  return shape?.slice(0, hasSampleAxis ? -3 : -2).map((size, axis) => {
    const letter = typeof axes === "string" ? axes[axis]?.toLowerCase() : undefined;
    return { name: letter === "t" || letter === "z" || letter === "c" ? letter : "q", size };
  });
}

/** OME gives a pixel's size in its description, in micrometres unless it says otherwise. */
export function omeResolution(description: string): Resolution | undefined {
  const [pixels] = isOme(description) ? elements(description, "Pixels") : [];
  const unit = pixels?.PhysicalSizeXUnit ?? "um";
  const perCentimetre = /^(u|\xc2[\xb5]|\xce\xbc|&#181;)m$/.test(unit)
    ? 1e4
    : unit === "nm"
    ? 1e7
    : unit === "mm"
    ? 10
    : NaN;
  const x = perCentimetre / Number(pixels?.PhysicalSizeX);
  const y = perCentimetre / Number(pixels?.PhysicalSizeY);
  return x > 0 && y > 0 && x + y < 2 ** 32 ? { x, y, unit: "cm" } : undefined;
}

/** The description of one page that is written alone: ImageJ's unit and calibration still hold. */
export function describeOnePage(description: string): string | undefined {
  if (!isImageJ(description)) return undefined;
  return description.replace(/^(images|channels|slices|frames|hyperstack|mode|loop)=.*\n?/gm, "");
}

/** For a stack that had no description. ImageJ knows one order of axes. */
export function describeAxes(axes: Axis[]): string | undefined {
  if (!/^(?=.)t?z?c?$/.test(axes.map(({ name }) => name).join(""))) return undefined;
  const counts = axes.map(({ name, size }) => `${IMAGEJ_COUNTS[name as "t"]}=${size}\n`).join("");
  return `ImageJ=1.11a\nimages=${product(axes.map(({ size }) => size))}\n${counts}hyperstack=true\n`;
}

/** The same description for pages of another size. Nothing, if it is of no known kind. */
export function stretchDescription(
  description: string,
  stretch: Stretch,
  page: { width: number; height: number; hasLastSampleAxis: boolean },
): string | undefined {
  const along = (axis: string): number => stretch[axis.toLowerCase() as "x" | "y"];
  if (isImageJ(description)) {
    return description.replace(/^([xy])origin=(.*)/gm, (_, axis, at) => `${axis}origin=${Number(at) * along(axis)}`);
  }
  if (isOme(description)) {
    if (stretch.x === 1 && stretch.y === 1) return description;
    return withoutRegions(description).replace(
      /\b(Physical)?Size([XY])=["']([^"']{1,40})["']/g,
      (_, physical = "", axis, size) =>
        `${physical}Size${axis}="${physical ? size / along(axis) : Math.round(size * along(axis))}"`,
    );
  }
  const shaped = shapeOf(description);
  if (!shaped) return undefined;
  const isLast = page.hasLastSampleAxis || shaped.shape.length > 2 && shaped.shape.at(-1) === 1;
  const shape = shaped.shape.toSpliced(isLast ? -3 : -2, 2, page.height, page.width);
  return JSON.stringify({ ...shaped, shape, truncated: undefined });
}

/** Regions of interest are drawn in the old pixels. They are the last elements of the document. */
function withoutRegions(xml: string): string {
  const start = xml.indexOf("<ROI ");
  const end = xml.lastIndexOf("</ROI>");
  if (start < 0 || end < start) return xml;
  return (xml.slice(0, start) + xml.slice(end + "</ROI>".length)).replace(/<ROIRef [^<>]*\/>/g, "");
}
