/** The tags of GeoTIFF and GDAL, which place a picture on the earth. */
import type { TiffFields } from "../../types.ts";
import type { Stretch } from "../metadata.ts";
import { numbersOf, TAG, text, textOf, TYPE } from "./directory.ts";

export const PLACING_TAGS = [TAG.pixelScale, TAG.tiePoints, TAG.transformation, TAG.polynomials];
export const GEO_TAGS = [...PLACING_TAGS, TAG.geoKeys, TAG.geoDoubles, TAG.geoText, TAG.gdalMetadata];

const RASTER_TYPE_KEY = 1025;
const PIXEL_IS_POINT = 2;

/** Changes the fields so that the same ground lies under the stretched picture. */
export function stretchGeoFields(fields: TiffFields, { x, y }: Stretch): void {
  const change = (tag: number, to: (value: number, index: number, all: number[]) => number): void => {
    if (fields.has(tag)) fields.set(tag, { type: TYPE.double, values: numbersOf(fields, tag).map(to) });
  };
  if (fields.has(TAG.gdalMetadata)) {
    const current = textOf(fields, TAG.gdalMetadata).replace(/<Item name="STATISTICS_[^<>]*>[^<]*<\/Item>/g, "");
    fields.set(TAG.gdalMetadata, text(current));
  }
  if (x === 1 && y === 1) return;
  const keys = numbersOf(fields, TAG.geoKeys);
  const isPoint = keys.some((key, at) => at % 4 === 0 && key === RASTER_TYPE_KEY && keys[at + 3] === PIXEL_IS_POINT);
  // How far the origin of raster coordinates lies inside the picture's corner, in pixels.
  const inset = isPoint ? 0.5 : 0;
  const factor = (axis: number): number => [x, y][axis] ?? 1;
  change(TAG.pixelScale, (size, axis) => size / factor(axis));
  // A tie point is a column, a row and a level, then their place.
  change(TAG.tiePoints, (value, index) => index % 6 < 2 ? (value + inset) * factor(index % 6) - inset : value);
  change(
    TAG.transformation,
    (value, index, matrix) =>
      index % 4 < 3
        ? value / factor(index % 4)
        : value + inset * (matrix[index - 3] * (1 / x - 1) + matrix[index - 2] * (1 / y - 1)),
  );
  // A satellite's rational polynomials: the offsets of row and column count from a pixel's centre, then their scales.
  change(TAG.polynomials, (value, index) => {
    if (index === 2 || index === 3) return (value + 0.5) * factor(3 - index) - 0.5;
    return index === 7 || index === 8 ? value * factor(8 - index) : value;
  });
}
