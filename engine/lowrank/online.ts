/**
 * Robust PCA and robust SVD one row at a time, in constant memory: each row is split by the subspace so far, and what
 * is left without its outliers then updates that subspace. The two differ in how they start and how fast they forget.
 * Quach, "Overcomplete dictionary and deep learning approaches to image and video analysis", 2017, sections 3.3 and 3.4.2.
 */
import type { Matrix } from "../arrays.ts";
import { requireColumns } from "../checks.ts";
import type { Solved } from "../linalg/device.ts";
import { MEDIAN_PER_DEVIATION, typicalMagnitude } from "../linalg/statistics.ts";
import { composeSvd, partialSvd, type Svd } from "../linalg/svd.ts";
import { type Progress, stage } from "../progress.ts";
import { columnDeviations, frameMask, type FrameShape, LEAST_VIDEO_NOISE } from "./foreground.ts";
import { IncrementalSvd, type RowSpace } from "./incremental-svd.ts";
import { lpSvd } from "./lp-svd.ts";
import { blankLike } from "./observations.ts";
import { blankFit, fitRow, type RowFit } from "./robust-fit.ts";
import { robustRank } from "./robust-rank.ts";
import { PICTURE_TOLERANCE, rpca } from "./rpca.ts";

export interface Tracker extends RowSpace {
  /** The noise in each column. */
  deviations: Float64Array;
  /** The most components. The basis may have fewer until the rows show more. */
  rank: number;
  p: number;
  /** The factor on the singular values before each row; 1 forgets nothing. */
  forgetting: number;
  /** Set where the rows are frames of a video. */
  frame?: FrameShape;
}

export interface TrackerOptions extends Partial<Pick<Tracker, "rank" | "p" | "forgetting" | "frame">> {
  seed?: number;
  progress?: Progress;
}

export interface Tracked {
  tracker: Tracker;
  /** It also fills the gaps. */
  lowRank: Matrix;
  /** The rows less their low-rank part; 0 in the gaps. */
  sparse: Matrix;
  /** For frames: rows × height × width values, 1 where something moves. */
  masks?: Uint8Array;
}

const VIDEO_RANK = 2;

/** The batch start sees about this many values, in no fewer rows than the next; later rows are streamed. */
const START_VALUES = 2 ** 22;
const START_ROWS = 30;

/** The factor by which a column's noise moves toward each residual, which makes it a running median. */
const NOISE_STEP = 1.02;
const LEAST_NOISE = 1e-6;

export function startOnlineRpca(rows: Matrix, options: TrackerOptions = {}): Promise<Tracker & Solved> {
  const { p = 0.1, forgetting = 0.98, frame, seed } = options;
  return start(
    rows,
    { ...options, rank: options.rank ?? (frame && VIDEO_RANK), p, forgetting },
    async (first, rank, progress) => {
      const split = await rpca(first, { p, seed, progress, tolerance: frame && PICTURE_TOLERANCE });
      // Of too few rows, robust PCA calls everything sparse.
      if (split.rank === 0) return lpSvd(first, { rank: 1, seed });
      const factors = partialSvd(split.lowRank, Math.min(rank ?? robustRank(split), split.rank), { seed });
      return { ...factors, iterations: split.iterations, converged: split.converged, backend: split.backend };
    },
  );
}

export function startOnlineSvd(rows: Matrix, options: TrackerOptions = {}): Promise<Tracker & Solved> {
  const { p = 0.5, forgetting = 1, seed } = options;
  return start(
    rows,
    { ...options, p, forgetting },
    (first, rank, progress) => lpSvd(first, { rank, p, seed, progress }),
  );
}

async function start(
  { rows, columns, data }: Matrix,
  { rank, p, forgetting, frame, progress }: TrackerOptions & Pick<Tracker, "p" | "forgetting">,
  solve: (first: Matrix, rank: number | undefined, progress: Progress) => Promise<Svd & Solved>,
): Promise<Tracker & Solved> {
  const count = Math.min(rows, Math.max(Math.ceil(START_VALUES / columns), START_ROWS, 4 * (rank ?? 0)));
  const first = { rows: count, columns, data: data.subarray(0, count * columns) }, share = count < rows ? 0.7 : 1;
  const { iterations, converged, backend, ...factors } = await solve(first, rank, stage(progress, 0, share));
  const residuals = composeSvd(factors);
  for (let index = 0; index < residuals.data.length; index++) residuals.data[index] -= data[index];
  // As if the rows had come one by one, and been forgotten at the usual rate.
  const memory = Math.min(1, 1 / Math.sqrt(count * (1 - forgetting ** 2)));
  const tracker: Tracker = {
    basis: factors.vt,
    values: factors.values.map((value) => memory * value),
    deviations: columnDeviations(residuals, leastNoise(first.data, frame)),
    rank: rank ?? factors.values.length,
    p,
    forgetting,
    frame,
  };
  const later = { rows: rows - count, columns, data: data.subarray(count * columns) };
  return { ...stream(tracker, later, stage(progress, share, 1)), iterations, converged, backend };
}

function leastNoise(values: Matrix["data"], frame: FrameShape | undefined): number {
  return (frame ? LEAST_VIDEO_NOISE : LEAST_NOISE) * typicalMagnitude(values);
}

/** Splits each row, then learns from it. NaN marks a missing value. `tracker` itself is left as it is. */
export function updateOnline(tracker: Tracker, rows: Matrix, progress?: Progress): Tracked {
  const { frame, basis: { columns } } = tracker, pixels = frame ? frame.width * frame.height : 0;
  requireColumns(rows, columns);
  const lowRank = blankLike(rows), sparse = blankLike(rows), masks = frame && new Uint8Array(rows.rows * pixels);
  const updated = stream(tracker, rows, progress, (row, fit, deviations) => {
    lowRank.data.set(fit.lowRank, row * columns);
    sparse.data.set(fit.residuals, row * columns);
    if (frame) masks?.set(frameMask(fit.residuals, fit.deviation, deviations, frame), row * pixels);
  });
  return { tracker: updated, lowRank, sparse, masks };
}

function stream(
  tracker: Tracker,
  { rows, columns, data }: Matrix,
  progress?: Progress,
  onFit?: (row: number, fit: RowFit, deviations: Float64Array) => void,
): Tracker {
  const { rank, p, forgetting, frame } = tracker, deviations = tracker.deviations.slice();
  const values = new Float64Array(columns), fit = blankFit(columns), space = new IncrementalSvd(tracker, rank);
  for (let row = 0; row < rows; row++) {
    values.set(data.subarray(row * columns, (row + 1) * columns));
    fitRow(values, space.basis, deviations, p, fit);
    onFit?.(row, fit, deviations);
    followNoise(deviations, values, fit.lowRank, leastNoise(values, frame));
    for (let column = 0; column < columns; column++) values[column] = fit.lowRank[column] + fit.noise[column];
    space.add(values, forgetting);
    progress?.((row + 1) / rows);
  }
  return { ...tracker, basis: { ...space.basis, data: space.basis.data.slice() }, values: space.values, deviations };
}

function followNoise(deviations: Float64Array, values: Float64Array, lowRank: Float64Array, least: number): void {
  const down = 1 / NOISE_STEP, rise = NOISE_STEP - down;
  for (let column = 0; column < values.length; column++) {
    const miss = Math.abs(values[column] - lowRank[column]), last = deviations[column];
    if (Number.isNaN(miss)) continue;
    // Arithmetic, not a branch: it goes either way half of the time.
    const next = last * (down + rise * Number(miss > MEDIAN_PER_DEVIATION * last));
    deviations[column] = next > least ? next : least;
  }
}
