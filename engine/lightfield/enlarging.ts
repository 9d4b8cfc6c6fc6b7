/** What the two ways of super-resolving a light field share. */
import type { Image } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { resize } from "../coding/resample.ts";
import type { Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { type AnchoredModel, type Scale, settleScale, shippedAnchored } from "../restore/mod.ts";
import { checkField, type Grid, type LightField, placesOf, type ViewPlace } from "./field.ts";

export interface FieldEnlarging {
  /** How many times each view grows. */
  scale?: 1 | Scale;
  /** How many times the step between views shrinks. */
  angular?: number;
  /** The one view to make, counted in the finer grid. Left out, all of them, in row order. */
  view?: ViewPlace;
  /** In place of the shipped one of the same scale. */
  model?: AnchoredModel;
  progress?: Progress;
}

export interface EnlargingPlan {
  scale: 1 | Scale;
  angular: number;
  /** Counted in the grid that was sent. */
  targets: ViewPlace[];
  modelAt(scale: Scale): Promise<AnchoredModel>;
}

const BACK_PROJECTIONS = 3;

export function finerGrid({ rows, columns }: Grid, angular: number): Grid {
  return { rows: angular * (rows - 1) + 1, columns: angular * (columns - 1) + 1 };
}

export function planEnlarging(field: LightField, options: FieldEnlarging): EnlargingPlan {
  const { model, angular = 1, view } = options;
  const scale = settleScale(options.scale, model);
  checkField(field);
  if (![1, 2, 3, 4].includes(scale)) throw new Refusal("option", `scale must be 1, 2, 3 or 4, not ${scale}.`);
  if (!Number.isInteger(angular) || angular < 1) {
    throw new Refusal("option", `angular must be a whole number from 1, not ${angular}.`);
  }
  const places = placesOf(finerGrid(field, angular), view);
  const { width, height, data } = field.views[0];
  requireMemory(
    data.byteLength * scale ** 2 * (places.length + Math.min(field.views.length, 49 * places.length)),
    `Making ${places.length} views of ${scale * width}×${scale * height}`,
  );
  return {
    scale,
    angular,
    targets: places.map(({ row, column }) => ({ row: row / angular, column: column / angular })),
    modelAt: async (wanted) => model?.scale === wanted ? model : await shippedAnchored(wanted),
  };
}

/** Changes `large` in place until its reduction comes close to `small`. */
export function backProjected(large: Image, small: Image): Image {
  for (let round = 0; round < BACK_PROJECTIONS; round++) {
    const error = resize(large, small.width, small.height);
    for (let index = 0; index < error.data.length; index++) error.data[index] = small.data[index] - error.data[index];
    const { data } = resize(error, large.width, large.height);
    for (let index = 0; index < data.length; index++) large.data[index] += data[index];
  }
  return large;
}
