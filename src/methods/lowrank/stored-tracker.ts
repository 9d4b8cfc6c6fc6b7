/** An online model as the store keeps it. Its size does not depend on how many rows it has seen. */
import { z } from "zod";
import { asFloat64, matrixToArray } from "../../../engine/arrays.ts";
import { identity } from "../../../engine/linalg/dense.ts";
import { multiply } from "../../../engine/linalg/multiply.ts";
import type { Tracker } from "../../../engine/lowrank/online.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { storedLayout, storedMatrix } from "../factors.ts";
import type { Model } from "../method.ts";

const share = z.number().gt(0).max(1);
const storedOptions = z.object({ rank: z.int().min(1), p: share, forgetting: share });

export function trackerTensors({ basis, values, deviations }: Tracker): Model["tensors"] {
  return {
    h: matrixToArray(basis),
    s: { shape: [values.length], data: values },
    deviations: { shape: [deviations.length], data: deviations },
  };
}

export function storedTracker(model: Model): Tracker {
  const h = storedMatrix(model, "h"), basis = { ...h, data: asFloat64(h.data) };
  const values = asFloat64(storedMatrix(model, "s", [h.rows]).data);
  const deviations = asFloat64(storedMatrix(model, "deviations", [h.columns]).data);
  const options = storedOptions.safeParse(model.options);
  if (!options.success) {
    const [{ path, message }] = options.error.issues;
    throw new Refusal("content", `The model is damaged: its option "${path.join(".")}" is wrong. ${message}.`);
  }
  if (h.rows > h.columns || !isOrthonormal(basis)) {
    throw new Refusal("content", 'The model is damaged: the rows of "h" must be orthonormal.');
  }
  return { ...options.data, basis, values, deviations, frame: storedLayout(model, h.columns).frame };
}

function isOrthonormal(basis: Tracker["basis"]): boolean {
  const { data: expected } = identity(basis.rows);
  return multiply(basis, basis, { transposeB: true }).data.every((value, at) => Math.abs(value - expected[at]) < 1e-4);
}
