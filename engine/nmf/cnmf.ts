/**
 * Convolutive NMF: minimizes ½·Σₜ‖x[t] − Σₗ w[t − l]·h[:, l]‖² + l1·(Σw + Σh) + ½·l2·(‖w‖² + ‖h‖²) over w, h ≥ 0.
 * Degleris, Antin, Ganguli and Williams, "Fast convolutive nonnegative matrix factorization through coordinate and
 * block coordinate updates", 2019, section III.
 */
import type { Floats, Matrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { requireColumns, requireNonNegative, requireRank, type Shape } from "../checks.ts";
import { fromUnits, inUnits, unitOf } from "../coding/scale.ts";
import { type Convergence, iterate } from "../iterate.ts";
import { sumOfSquares, transpose } from "../linalg/dense.ts";
import { Random } from "../linalg/random.ts";
import { meanOf } from "../linalg/statistics.ts";
import { stage } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { arrangeComponents } from "./components.ts";
import { type Convolution, updateActivations, updateMotifs, withMotifMoved } from "./kernels/convolutive.ts";
import type { Nmf, NmfOptions } from "./nmf.ts";
import { type Penalties, penaltiesInUnits, penaltyOf } from "../learn/penalties.ts";

export interface CnmfOptions extends NmfOptions {
  /** The rows that a motif spans: 20 if left out, or a quarter of a shorter series. */
  length?: number;
}

export interface Motifs {
  /** rank, length, columns */
  shape: number[];
  data: Floats;
}

export interface Cnmf extends Omit<Nmf, "h"> {
  h: Motifs;
}

export const CNMF_STOPPING = { maxIterations: 500, tolerance: 1e-4 } as const;

const MOST_CHOSEN_RANK = 8;
const TRIAL = { maxIterations: 60, tolerance: 1e-3, solver: "hals" } as const;
/** ANLS factorizes a matrix with this many rows for every column of the data. */
const MOST_ANLS_UNKNOWNS = 1024;

type Stand = { model: Convolution; squaredError: number; objective: number };
type Fit = Convergence & Omit<Stand, "objective">;

/** The rows of `matrix` are consecutive times. */
export async function cnmf(matrix: Matrix, options: CnmfOptions = {}): Promise<Cnmf> {
  const { rows, columns } = matrix;
  const { l1 = 0, l2 = 0, length = Math.min(20, Math.ceil(rows / 4)), progress } = options;
  requireNonNegative(matrix, "cnmf");
  if (!Number.isInteger(length) || length < 1 || length > rows) {
    throw new Refusal("option", `length must be from 1 to the number of rows, ${rows}; received ${length}.`);
  }
  if (options.rank !== undefined) requireRank(options.rank, matrix);
  const unit = unitOf(matrix.data);
  const root = Math.sqrt(unit);
  const series = { rows, columns, data: inUnits(matrix.data, unit) };
  const settings = { ...options, length, ...penaltiesInUnits({ l1, l2 }, unit, root) };

  const searching = options.rank === undefined ? 0.5 : 0;
  const rank = options.rank ?? await countMotifs(series, { ...settings, progress: stage(progress, 0, searching) });
  const { model, squaredError, ...convergence } = await fit(series, rank, {
    ...settings,
    progress: stage(progress, searching, 1),
  });
  const { w, h, unused } = arrangeComponents(
    transpose({ rows, columns: rank, data: model.activations }),
    { rows: rank, columns: length * columns, data: model.motifs },
    l1 + l2 === 0,
  );
  return {
    w: fromUnits(transpose(w), root),
    h: { shape: [rank, length, columns], data: fromUnits(h, root).data },
    relativeError: Math.sqrt(squaredError / (sumOfSquares(series.data) || 1)),
    unused,
    backend: "wasm",
    ...convergence,
  };
}

type Settings = NmfOptions & Penalties & { length: number };

function requireRoom({ rows, columns }: Shape, rank: number, length: number): void {
  const size = rank * length;
  const bytes = 4 * (rows * (size + columns) + 3 * size * (size + columns));
  requireMemory(bytes, `A ${rows}×${columns} matrix for cnmf at rank ${rank} and length ${length}`);
}

async function fit(series: Matrix<Float32Array>, rank: number, settings: Settings): Promise<Fit> {
  const { length, solver = "hals", progress } = settings;
  const { maxIterations = CNMF_STOPPING.maxIterations, tolerance = CNMF_STOPPING.tolerance } = settings;
  requireRoom(series, rank, length);
  if (solver === "anls" && rank * length > MOST_ANLS_UNKNOWNS) {
    throw new Refusal(
      "option",
      `solver=anls takes rank × length up to ${MOST_ANLS_UNKNOWNS}; received ${rank * length}.`,
    );
  }
  const floor = Math.max(1e-7 * sumOfSquares(series.data), 1e-12);
  const improve = (model: Convolution): Stand => {
    updateActivations(model, solver, settings);
    const squaredError = updateMotifs(model, solver, settings);
    const objective = squaredError / 2 + penaltyOf(model.activations, settings) + penaltyOf(model.motifs, settings);
    return { model, squaredError, objective };
  };
  const model = randomModel(series, rank, length, new Random(settings.seed));
  let stand: Stand = { model, squaredError: Infinity, objective: Infinity };
  const convergence = await iterate({ maxIterations, tolerance, progress }, () => {
    const before = stand.objective;
    const pace = (): number => Math.abs(before - stand.objective) / Math.max(stand.objective, floor);
    stand = improve(stand.model);
    // The descent often settles with a motif partly outside its window, so before stopping, each is tried moved.
    const hasSettled = tolerance > 0 && pace() <= tolerance;
    for (let motif = 0; hasSettled && motif < rank && length > 1; motif++) {
      const moved = improve(improve(withMotifMoved(stand.model, motif)).model);
      if (moved.objective < stand.objective - 10 * tolerance * Math.max(stand.objective, floor)) stand = moved;
    }
    return pace();
  });
  return { model: stand.model, squaredError: stand.squaredError, ...convergence };
}

/** Uniform values, scaled so that the model has the mean of the data. */
function randomModel(series: Matrix<Float32Array>, rank: number, length: number, random: Random): Convolution {
  const mean = meanOf(series.data);
  const ceiling = 2 * Math.sqrt(mean / (rank * length));
  const uniform = (count: number): Float32Array => new Float32Array(count).map(() => ceiling * random.uniform());
  const activations = uniform(series.rows * rank);
  const motifs = uniform(rank * length * series.columns);
  return { series, rank, length, activations, motifs };
}

/** Adds motifs while each removes a tenth more of the remaining error than it could by fitting noise. */
async function countMotifs(series: Matrix<Float32Array>, settings: Settings): Promise<number> {
  const { rows, columns } = series;
  const most = Math.min(MOST_CHOSEN_RANK, rows, columns);
  const worthwhile = 0.1 + 1 / columns + settings.length / rows;
  const negligible = 0.005 * sumOfSquares(series.data);
  let remaining = Infinity;
  for (let rank = 1; rank <= most; rank++) {
    const progress = stage(settings.progress, (rank - 1) / most, rank / most);
    const { squaredError } = await fit(series, rank, { ...settings, ...TRIAL, progress });
    if (rank > 1 && squaredError > (1 - worthwhile) * remaining) return rank - 1;
    if (squaredError <= negligible) return rank;
    remaining = squaredError;
  }
  return most;
}

/** The activations of known motifs in a new series. */
export function cnmfTransform(matrix: Matrix, h: Motifs, { l1 = 0, l2 = 0 }: Partial<Penalties> = {}): Matrix {
  const [rank, length, columns] = h.shape;
  const { rows } = matrix;
  requireColumns(matrix, columns);
  requireNonNegative(matrix, "cnmf");
  requireRoom(matrix, rank, length);
  const unit = unitOf(matrix.data);
  const unitOfH = unitOf(h.data);
  const activations = new Float32Array(rows * rank);
  const series = { rows, columns, data: inUnits(matrix.data, unit) };
  const model = { series, rank, length, activations, motifs: inUnits(h.data, unitOfH) };
  updateActivations(model, "hals", penaltiesInUnits({ l1, l2 }, unit, unitOfH), 200);
  return fromUnits({ rows, columns: rank, data: activations }, unit / unitOfH);
}
