/** A light field, and what all its methods share. */
import { blankImage, type Image } from "../arrays.ts";
import { requireSigma } from "../checks.ts";
import { channelOf, isGrayAsColour, withChannels } from "../coding/channels.ts";
import { usualScaleOf } from "../coding/gray-scale.ts";
import { rescale, toModerateScale } from "../coding/scale.ts";
import { largestMagnitude } from "../linalg/dense.ts";
import { medianOf } from "../linalg/statistics.ts";
import type { Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { estimateSigma } from "../noise/sigma.ts";

export interface Grid {
  rows: number;
  columns: number;
}

/** Rectified views of one size from a regular grid of cameras, in row order. */
export interface LightField extends Grid {
  views: Image[];
}

/** A place in the grid, from 0. A view that was not taken lies at fractions. */
export interface ViewPlace {
  row: number;
  column: number;
}

export interface FieldDenoising {
  /** The deviation of the white noise, in the views' units. Estimated if left out. */
  sigma?: number;
  /** The one view to restore. Left out, all of them. */
  view?: ViewPlace;
  seed?: number;
  progress?: Progress;
}

export interface DenoisedViews {
  /** In row order. */
  views: Image[];
  sigma: number;
}

export function viewAt({ columns, views }: LightField, { row, column }: ViewPlace): Image {
  return views[row * columns + column];
}

export function isTaken({ row, column }: ViewPlace): boolean {
  return Number.isInteger(row) && Number.isInteger(column);
}

export function isInGrid(place: ViewPlace, { rows, columns }: Grid): boolean {
  return isTaken(place) && place.row >= 0 && place.row < rows && place.column >= 0 && place.column < columns;
}

export function middleOf({ rows, columns }: Grid): ViewPlace {
  return { row: rows >> 1, column: columns >> 1 };
}

/** The places of a grid in row order, or the one that is asked for. */
export function placesOf({ rows, columns }: Grid, view?: ViewPlace): ViewPlace[] {
  if (!view) {
    return Array.from({ length: rows * columns }, (_, at) => ({ row: Math.floor(at / columns), column: at % columns }));
  }
  if (isInGrid(view, { rows, columns })) return [view];
  throw new Refusal(
    "option",
    `view must lie between 0,0 and ${rows - 1},${columns - 1}, not at ${view.row},${view.column}.`,
  );
}

export function requireSameShape(view: Image, name: string, first: Image, firstName: string): void {
  const shape = ({ width, height, channels }: Image): string =>
    `${width}×${height} with ${channels} channel${channels === 1 ? "" : "s"}`;
  if (shape(view) === shape(first)) return;
  throw new Refusal(
    "content",
    `All views must be alike, but ${name} is ${shape(view)} and ${firstName} ${shape(first)}.`,
  );
}

export function checkField({ rows, columns, views }: LightField): void {
  if (views.length === 0 || views.length !== rows * columns) {
    throw new Refusal("content", `A grid of ${rows}x${columns} has ${rows * columns} views, not ${views.length}.`);
  }
  views.forEach((view, index) => requireSameShape(view, `view ${index}`, views[0], "view 0"));
}

/** The median over the first, the middle and the last view. */
function estimateFieldSigma(field: LightField): number {
  const sigmas = [field.views[0], viewAt(field, middleOf(field)), field.views.at(-1)!].map(estimateSigma);
  return medianOf(sigmas);
}

/** One step of an 8-bit view in the field's units, and above 0 for a blank field too. */
export function grayLevelOf(field: LightField): number {
  const middle = viewAt(field, middleOf(field));
  return usualScaleOf(middle).level || largestMagnitude(middle.data) / 255 || 1;
}

export function scaledBy(image: Image, factor: number): Image {
  return factor === 1 ? image : rescale(image, factor, 0);
}

/** Checks the call and settles sigma. `restore` gets only noisy views, in units whose squares float32 can hold. */
export async function denoiseViews(
  field: LightField,
  options: FieldDenoising,
  restore: (field: LightField, targets: ViewPlace[], sigma: number) => Promise<Image[]>,
): Promise<DenoisedViews> {
  checkField(field);
  const targets = placesOf(field, options.view);
  const sigma = options.sigma ?? estimateFieldSigma(field);
  requireSigma(sigma);
  if (sigma <= 1e-4 * grayLevelOf(field)) {
    return { views: targets.map((place) => structuredClone(viewAt(field, place))), sigma };
  }
  // Three copies of one channel would pass for three looks at the scene.
  const isGray = field.views.every(isGrayAsColour);
  const { scale } = toModerateScale(viewAt(field, middleOf(field)).data);
  const views = field.views.map((view) => scaledBy(isGray ? channelOf(view, 0) : view, 1 / scale));
  const restored = await restore({ ...field, views }, targets, Math.min(sigma, 1e6 * grayLevelOf(field)) / scale);
  return { views: restored.map((view) => scaledBy(isGray ? withChannels(view, 3) : view, scale)), sigma };
}

/** first + share·(second − first) */
export function blend(first: Image, second: Image, share: number): Image {
  const result = blankImage(first.width, first.height, first.channels);
  const { data } = result;
  for (let index = 0; index < data.length; index++) {
    data[index] = first.data[index] + share * (second.data[index] - first.data[index]);
  }
  return result;
}
