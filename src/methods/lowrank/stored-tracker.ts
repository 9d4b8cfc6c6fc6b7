/** An online model as the store keeps it. Its size does not depend on how many rows it has seen. */
import { z } from "zod";
import { asFloat64, matrixToArray, vectorToArray } from "../../../engine/arrays.ts";
import { identity } from "../../../engine/linalg/dense.ts";
import { multiply } from "../../../engine/linalg/multiply.ts";
import type { Tracker } from "../../../engine/lowrank/mod.ts";
import { damagedModel } from "../../../engine/refusal.ts";
import { storedLayout } from "../columns.ts";
import type { Model } from "../method.ts";
import { storedMatrix, storedOptions, storedVector } from "../stored.ts";

const share = z.number().gt(0).max(1);
const trackerOptions = z.object({ rank: z.int().min(1), p: share, forgetting: share });

export function trackerTensors({ basis, values, deviations }: Tracker): Model["tensors"] {
  return {
    h: matrixToArray(basis),
    s: vectorToArray(values),
    deviations: vectorToArray(deviations),
  };
}

export function storedTracker(model: Model): Tracker {
  const h = storedMatrix(model, "h"), basis = { ...h, data: asFloat64(h.data) };
  const values = asFloat64(storedVector(model, "s", h.rows));
  const deviations = asFloat64(storedVector(model, "deviations", h.columns));
  const options = storedOptions(model, trackerOptions);
  if (h.rows > h.columns || !isOrthonormal(basis)) {
    throw damagedModel('the rows of "h" must be orthonormal');
  }
  return { ...options, basis, values, deviations, frame: storedLayout(model, h.columns).frame };
}

function isOrthonormal(basis: Tracker["basis"]): boolean {
  const { data: expected } = identity(basis.rows);
  return multiply(basis, basis, { transposeB: true }).data.every((value, at) => Math.abs(value - expected[at]) < 1e-4);
}
