/**
 * Masked online dictionary learning: minimizes Σ ½‖x − code·atoms‖² + ½·λ·‖code‖² over the rows x, with each atom in
 * the unit l2 or l1 ball, reading a batch of rows at a time and coding it from a random share of the columns.
 * Mensch, Mairal, Thirion and Varoquaux, "Dictionary learning for massive matrix factorization", 2016.
 */
import { asFloat32, type Matrix } from "../../arrays.ts";
import { requireMemory } from "../../backend/heap.ts";
import { requireColumns, requireRank } from "../../checks.ts";
import { fromUnits } from "../../coding/scale.ts";
import { type Convergence, iterate } from "../../iterate.ts";
import { SPECTRUM_LENGTH } from "../../linalg/choose-rank.ts";
import type { EmptyLines } from "../../linalg/coverage.ts";
import { sumOfSquares, zeros } from "../../linalg/dense.ts";
import { multiply } from "../../linalg/multiply.ts";
import { Random } from "../../linalg/random.ts";
import { isSparse } from "../../linalg/sparse.ts";
import { type Progress, stage } from "../../progress.ts";
import { Refusal } from "../../refusal.ts";
import { blendInto, type Constraint, FORGETTING, type Surrogate, updateAtoms } from "./atoms.ts";
import {
  type Batch,
  blendCross,
  coderFor,
  filled,
  hasGaps,
  measureFit,
  readBatch,
  type Rows,
  tooLarge,
} from "./batches.ts";
import { firstAtoms, readSample } from "./start.ts";
import { Survey } from "./survey.ts";

export interface ModlOptions {
  /** Chosen from a sample of the rows if left out. */
  rank?: number;
  /** Each batch is coded from one in this many columns. Left out, it is up to 10, and 1 for short rows. */
  reduction?: number;
  /** The ridge on the codes. It does not depend on the data's scale. */
  lambda?: number;
  /** `l1` gives sparse atoms. */
  constraint?: Constraint;
  /** Passes over the rows. */
  maxIterations?: number;
  /** The relative change in one pass, of the objective on a sample, at which to stop. */
  tolerance?: number;
  seed?: number;
  progress?: Progress;
}

export interface Modl extends Convergence {
  /** rank × columns */
  atoms: Matrix<Float32Array>;
  reduction: number;
  lambda: number;
  /** Nothing is known there, and the fit is 0. */
  empty: EmptyLines;
}

export const MODL_STOPPING = { maxIterations: 100, tolerance: 1e-3 } as const;

const ON_THE_SAMPLE = { maxIterations: 50, tolerance: 1e-3 };
const BATCH = { rows: 256, sparseRows: 1024, values: 2 ** 22 };

function runsOf(source: Rows, mostRows: number): [number, number][] {
  const fitting = isSparse(source) ? BATCH.sparseRows : Math.min(BATCH.rows, BATCH.values / source.columns);
  const height = Math.max(1, Math.floor(Math.min(fitting, mostRows)));
  return Array.from(
    { length: Math.ceil(source.rows / height) },
    (_, run) => [run * height, Math.min(height, source.rows - run * height)],
  );
}

/** Cuts random orders of the columns into masks, so that every column has its turn. */
function* masks(columns: number, reduction: number, random: Random): Generator<Int32Array, never> {
  while (true) {
    const order = random.permutation(columns), edge = (part: number): number => Math.floor(part * columns / reduction);
    for (let part = 0; part < reduction; part++) yield order.slice(edge(part), edge(part + 1)).sort();
  }
}

function requireRoom({ rows, columns }: Rows, rank: number): void {
  requireMemory(8 * (rank + 10) * (8 * columns + rows), `A ${rows}×${columns} matrix for modl at rank ${rank}`);
}

/** Learns the atoms. Only a sample and one batch of the rows are in memory at a time. */
export async function modl(source: Rows, options: ModlOptions = {}): Promise<Modl> {
  const { constraint = "l2", maxIterations = MODL_STOPPING.maxIterations, progress } = options;
  const { columns } = source, { tolerance = MODL_STOPPING.tolerance } = options, random = new Random(options.seed);
  requireRank(options.rank ?? 1, source);
  requireRoom(source, options.rank ?? SPECTRUM_LENGTH);
  const { sample, unit } = await readSample(source, options.rank);
  const start = await firstAtoms(sample, { rank: options.rank, constraint }, random);
  const { atoms } = start, rank = atoms.rows, { lambda = start.lambda } = options;
  const asked = options.reduction ?? Math.min(10, columns / Math.max(2000, 100 * rank));
  const reduction = Math.max(1, Math.floor(Math.min(asked, columns / (4 * rank))));

  const cross = { ...atoms, data: new Float32Array(atoms.data.length) };
  const surrogate: Surrogate = { atoms, gram: zeros(rank, rank), cross };
  const remember = (batch: Batch, weight: number, mask?: Int32Array): void => {
    const codes = coderFor(atoms, lambda, mask)(batch), energy = sumOfSquares(codes.data);
    if (!(energy < 1e36)) throw tooUneven();
    blendInto(surrogate.gram.data, multiply(codes, codes, { transposeA: true }).data, batch.rows, weight);
    blendCross(cross, filled(batch, codes, atoms), codes, weight);
  };
  const objectiveOnSample = (): number => {
    const codes = coderFor(atoms, lambda)(sample), { error, energy } = measureFit(sample, codes, atoms);
    return error + lambda * sumOfSquares(codes.data) + 1e-4 * energy + 1e-30; // the floor hides float32's rounding
  };

  const runs = runsOf(source, Math.max(32, source.rows / (2 * reduction))),
    nextMask = masks(columns, reduction, random);
  let objective = objectiveOnSample();
  const measureChange = (): number => {
    const before = objective;
    objective = objectiveOnSample();
    return Math.abs(before - objective) / objective;
  };

  // Singular vectors are already the sample's best atoms, unless it has gaps or they must be sparse.
  if (hasGaps(sample) || constraint === "l1") {
    const allColumns = new Int32Array(columns).map((_, column) => column);
    await iterate(ON_THE_SAMPLE, () => {
      remember(sample, 1);
      updateAtoms(surrogate, allColumns, constraint);
      return measureChange();
    });
  }
  // The sample counts as the first few batches, so that no single one can undo the start.
  remember(sample, 1);
  let batches = Math.min(4, sample.rows / runs[0][1]);
  const survey = new Survey(source, unit);
  const convergence = await iterate({ maxIterations, tolerance }, async (pass) => {
    // Most runs end within a few passes, so unless all must run, each takes a third of what is left of the bar.
    const doneAfter = (passes: number): number => tolerance > 0 ? 1 - (2 / 3) ** passes : passes / maxIterations;
    const passing = stage(progress, doneAfter(pass), doneAfter(pass + 1));
    for (const [turn, run] of random.permutation(runs.length).entries()) {
      const batch = await readBatch(source, [runs[run]], unit), mask = nextMask.next().value;
      if (pass === 0) survey.add(batch, runs[run][0]);
      const share = batch.rows / runs[0][1];
      remember(batch, share * (batches += share) ** FORGETTING, mask);
      updateAtoms(surrogate, mask, constraint);
      passing((turn + 1) / runs.length);
    }
    if (pass === 0) survey.requireValues();
    return measureChange();
  });
  progress?.(1);
  return { atoms, reduction, lambda, empty: survey.empty, ...convergence };
}

function tooUneven(): Refusal {
  return new Refusal("content", "modl needs rows of comparable size, but some are over 1e15 times as large as most.");
}

/** The code of each row, from all the columns that it has: rows × rank. */
export async function modlCodes(
  source: Rows,
  dictionary: { atoms: Matrix; lambda: number },
  progress?: Progress,
): Promise<Matrix> {
  const atoms = { ...dictionary.atoms, data: asFloat32(dictionary.atoms.data) }, rank = atoms.rows;
  requireColumns(source, atoms.columns);
  requireRoom(source, rank);
  const code = coderFor(atoms, dictionary.lambda), codes = zeros(source.rows, rank);
  for (const run of runsOf(source, Infinity)) {
    codes.data.set(code(await readBatch(source, [run], 1)).data, run[0] * rank);
    progress?.((run[0] + run[1]) / source.rows);
  }
  if (sumOfSquares(codes.data) < 1e70) return fromUnits(codes, 1);
  throw tooLarge();
}
