/**
 * Non-negative matrix factorization: minimizes ½‖X − W·H‖² + l1·(ΣW + ΣH) + ½·l2·(‖W‖² + ‖H‖²) over W, H ≥ 0.
 * Degleris, Antin, Ganguli and Williams, "Fast convolutive nonnegative matrix factorization through coordinate and
 * block coordinate updates", 2019, section II.
 */
import * as tf from "@tensorflow/tfjs";
import type { Matrix, SparseMatrix } from "../arrays.ts";
import { requireMemory } from "../backend/heap.ts";
import { engineStatus } from "../backend/start.ts";
import { readMatrix, toTensor } from "../backend/tensors.ts";
import { requireColumns, requireNonNegative, requireRank } from "../checks.ts";
import { fromUnits, inUnits, unitOf } from "../coding/scale.ts";
import { iterate } from "../iterate.ts";
import { chooseRank, MOST_CHOSEN_RANK, SPECTRUM_LENGTH } from "../linalg/choose-rank.ts";
import { transpose } from "../linalg/dense.ts";
import { type Solved, withRoomFor } from "../linalg/device.ts";
import { Random } from "../linalg/random.ts";
import { storedValues } from "../linalg/sparse.ts";
import type { Progress } from "../progress.ts";
import { Refusal } from "../refusal.ts";
import { Alternation, type Fit, type NmfSolver, quadraticOf } from "./alternate.ts";
import { arrangeComponents } from "./components.ts";
import { MOST_NNLS_RANK, nnls } from "./kernels/nnls.ts";
import { hals } from "./kernels/nonnegative.ts";
import { nndsvd } from "./nndsvd.ts";
import { type Penalties, penaltiesInUnits, penaltyOf } from "../learn/penalties.ts";
import { sketchedTarget, sketchOf } from "../learn/sketch.ts";
import { largestTensor, type Target, uploadTarget } from "../learn/target.ts";

export interface NmfOptions extends Partial<Penalties> {
  /** Chosen from the singular values if left out. */
  rank?: number;
  solver?: NmfSolver;
  maxIterations?: number;
  /** The objective's relative change in one iteration at which to stop. */
  tolerance?: number;
  seed?: number;
  progress?: Progress;
}

export interface Nmf extends Solved {
  /** rows × rank */
  w: Matrix;
  /** rank × columns, the strongest component first. */
  h: Matrix;
  /** ‖X − W·H‖ / ‖X‖, to about 0.001. */
  relativeError: number;
  /** The number of components that came out as zeros. */
  unused: number;
}

export const NMF_STOPPING = { maxIterations: 1000, tolerance: 1e-4 } as const;

/** A check is a read-back, which on a GPU costs as much as many iterations. */
const ITERATIONS_PER_CHECK = { wasm: 5, webgpu: 20 };

/** A sparse matrix is never made dense. */
export async function nmf(matrix: Matrix | SparseMatrix, options: NmfOptions = {}): Promise<Nmf> {
  requireNonNegative(matrix, "nmf");
  return await nmfOfSigned(matrix, options);
}

/** For data in which noise has made some values negative. Multiplicative updates cannot take those. */
export async function nmfOfSigned(matrix: Matrix | SparseMatrix, options: NmfOptions): Promise<Nmf> {
  const { solver = "hals", l1 = 0, l2 = 0, seed = 0 } = options;
  if (options.rank !== undefined) requireRank(options.rank, matrix);
  if (solver === "anls" && (options.rank ?? 0) > MOST_NNLS_RANK) {
    throw new Refusal("option", `solver=anls takes a rank of up to ${MOST_NNLS_RANK}; received ${options.rank}.`);
  }
  requireRoom(matrix, options.rank ?? SPECTRUM_LENGTH / 2);
  const unit = unitOf(storedValues(matrix));
  const root = Math.sqrt(unit);
  const widest = Math.min(sketchWidth(options.rank ?? MOST_CHOSEN_RANK), matrix.rows, matrix.columns);
  return await withRoomFor(matrix, largestTensor(matrix, widest), async () => {
    const target = uploadTarget(matrix, unit);
    const rank = options.rank ??
      chooseRank({ ...target, energies: (await sketchOf(target, SPECTRUM_LENGTH, new Random(seed))).energies });
    const penalties = penaltiesInUnits({ l1, l2 }, unit, root);
    const { fit, solved } = await descend(target, { ...options, ...penalties, rank, solver, seed });
    const relativeError = Math.sqrt(fit.squaredError / (target.squaredNorm || 1));
    const { w, h, unused } = arrangeComponents(fit.w, fit.h, l1 + l2 === 0);
    return { w: fromUnits(transpose(w), root), h: fromUnits(h, root), relativeError, unused, ...solved };
  });
}

function requireRoom(matrix: Matrix | SparseMatrix, rank: number): void {
  const { rows, columns } = matrix;
  const values = storedValues(matrix).length;
  const bytes = (values === rows * columns ? 4 : 16) * values + 64 * (rank + 5) * (rows + columns);
  requireMemory(bytes, `A ${rows}×${columns} matrix for nmf at rank ${rank}`);
}

function sketchWidth(rank: number): number {
  return rank + Math.max(rank, 10);
}

async function descend(
  target: Target,
  options: NmfOptions & Penalties & { rank: number; solver: NmfSolver; seed: number },
): Promise<{ fit: Fit; solved: Solved }> {
  const { rank, solver, progress } = options;
  const { maxIterations = NMF_STOPPING.maxIterations, tolerance = NMF_STOPPING.tolerance } = options;
  const random = new Random(options.seed);
  const sketch = await sketchOf(target, sketchWidth(rank), random);
  const start = nndsvd(sketch, rank, solver === "mu" ? 0.2 : 0, random);
  const alternation = new Alternation(start, solver, options);
  let objective = (await alternation.result(target)).squaredError / 2 + penaltyOf(start.w.data, options) +
    penaltyOf(start.h.data, options);

  // Most of the way can be made on the sketch, at a fraction of the cost. It has negative values, which rules out mu.
  const sketched = sketchedTarget(target, sketch);
  let current = solver !== "mu" && 3 * sketched.size < target.size ? sketched : target;
  const { backend } = engineStatus();
  const interval = ITERATIONS_PER_CHECK[backend];
  const convergence = await iterate({ maxIterations, tolerance, progress }, async (iteration, isLast) => {
    if (iteration >= Math.floor(0.75 * maxIterations)) current = target;
    alternation.step(current);
    const unchecked = iteration % interval + 1;
    if (unchecked < interval && !isLast) return;
    const { change, movement } = await alternation.takeChanges();
    objective += change;
    // Under this floor, an exact factorization would chase rounding errors.
    const pace = movement / unchecked / Math.max(objective, 1e-7 * target.squaredNorm, 1e-12);
    if (current === target) return pace;
    if (pace <= tolerance) current = target;
  });
  return { fit: await alternation.result(target), solved: { ...convergence, backend } };
}

/** The best non-negative `w` for new rows, with `h` held fixed. */
export async function nmfTransform(
  matrix: Matrix | SparseMatrix,
  h: Matrix,
  { l1 = 0, l2 = 0 }: Partial<Penalties> = {},
): Promise<Matrix & Pick<Solved, "backend">> {
  requireColumns(matrix, h.columns);
  requireNonNegative(matrix, "nmf");
  requireRoom(matrix, h.rows);
  const unit = unitOf(storedValues(matrix));
  const unitOfH = unitOf(h.data);
  return await withRoomFor(matrix, largestTensor(matrix, h.rows), async () => {
    const parts = toTensor({ ...h, data: inUnits(h.data, unitOfH) });
    const cross = uploadTarget(matrix, unit).towardRows(parts);
    const quadratic = quadraticOf(parts, cross, penaltiesInUnits({ l1, l2 }, unit, unitOfH));
    const guess = hals(quadratic, tf.zerosLike(cross), h.rows <= MOST_NNLS_RANK ? 30 : 300);
    // NNLS leans slightly toward its start, which a second solve undoes.
    const w = h.rows <= MOST_NNLS_RANK ? nnls(quadratic, nnls(quadratic, guess)) : guess;
    return { ...fromUnits(transpose(await readMatrix(w)), unit / unitOfH), backend: engineStatus().backend };
  });
}
