import { z } from "zod";
import { type Matrix, vectorToArray } from "../../../engine/arrays.ts";
import type { Svd } from "../../../engine/linalg/svd.ts";
import type { Scaling } from "../../../engine/learn/standardize.ts";
import { customaryWhite } from "../../formats/images/raster.ts";
import type { Answer, MatrixNames, NamedArray } from "../../formats/types.ts";
import { type Layout, likeInput, perColumn, perRow } from "../factors.ts";
import { numeric, whole } from "../options.ts";
import { scalingArrays } from "../scaling.ts";

export const DEFAULT_RANK = 100;

export function rankOption(ifLeftOut: string): z.ZodType<number | undefined> {
  return whole(1, 100_000).optional().describe(`The number of components. ${ifLeftOut}`);
}

export function exponentOption(fallback: number): z.ZodType<number> {
  return numeric(z.number().gt(0).max(1)).default(fallback).describe(
    "The exponent of the lp norm. 1 is the l1 norm; the smaller it is, the less an outlier's size counts.",
  );
}

export function svdAnswer({ u, values, vt }: Svd, names: MatrixNames, scaling?: Scaling): Answer {
  return {
    kind: "arrays",
    arrays: {
      u: perRow(u, names),
      s: vectorToArray(values),
      vt: perColumn(vt, names),
      ...scalingArrays(scaling, names),
    },
  };
}

export function splitArrays(
  { lowRank, sparse, masks }: { lowRank: Matrix; sparse: Matrix; masks?: Uint8Array },
  layout: Layout,
): Record<string, NamedArray> {
  const { rows } = lowRank;
  // Dark frames of whole numbers are not floats from 0 to 1.
  const white = layout.frameSamples?.startsWith("uint") ? 255 : layout.frame && customaryWhite(lowRank.data);
  const arrays = { low_rank: likeInput(lowRank, layout, white), sparse: likeInput(sparse, layout, white) };
  // What is darker than the background is foreground too.
  if (arrays.sparse.pixels) arrays.sparse.pixels.isSigned = true;
  return masks
    ? { ...arrays, mask: likeInput({ rows, columns: masks.length / rows, data: masks }, layout, 1) }
    : arrays;
}
