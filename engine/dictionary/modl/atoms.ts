/** The dictionary update of MODL: one cycle of block coordinate descent on the columns that a mask selects. */
import type { Matrix } from "../../arrays.ts";
import { projectOntoL1Ball } from "../../coding/proximal.ts";
import type { Matrix64 } from "../../linalg/dense.ts";
import { selectColumns, splitRows } from "../../linalg/rows.ts";

export const CONSTRAINTS = ["l2", "l1"] as const;
export type Constraint = (typeof CONSTRAINTS)[number];

/** What is remembered of all the rows so far. */
export interface Surrogate {
  /** Dᵀ: rank × columns, each atom within the unit ball. */
  atoms: Matrix<Float32Array>;
  /** C: the running mean of code·codeᵀ. */
  gram: Matrix64;
  /** Bᵀ: the running mean of code·rowᵀ. */
  cross: Matrix<Float32Array>;
}

/** The weight of the t-th observation in a running mean is t to this power: a little forgetting. */
export const FORGETTING = -0.9;

/** mean ← mean + weight·(sum / count − mean) */
export function blendInto(mean: Float64Array, sum: Float64Array, count: number, weight: number): void {
  for (let index = 0; index < mean.length; index++) mean[index] += weight * (sum[index] / count - mean[index]);
}

function normOf(values: Float32Array, constraint: Constraint): number {
  let sum = 0;
  if (constraint === "l1") { for (let index = 0; index < values.length; index++) sum += Math.abs(values[index]); }
  else for (let index = 0; index < values.length; index++) sum += values[index] * values[index];
  return constraint === "l1" ? sum : Math.sqrt(sum);
}

function rescale(values: Float32Array, factor: number): void {
  for (let index = 0; index < values.length; index++) values[index] *= factor;
}

function subtractScaled(target: Float32Array, source: Float32Array, factor: number): void {
  for (let index = 0; index < target.length; index++) target[index] -= factor * source[index];
}

/** Scales each atom to the surface of its ball, in place. */
export function normalizeAtoms(atoms: Matrix<Float32Array>, constraint: Constraint): void {
  for (const atom of splitRows(atoms)) rescale(atom, 1 / (normOf(atom, constraint) || 1));
}

/** The l2 projection is exact. The l1 one is the paper's approximation, which leaves the other columns alone. */
export function updateAtoms({ atoms, gram, cross }: Surrogate, mask: Int32Array, constraint: Constraint): void {
  const rank = atoms.rows,
    [whole, parts, goals] = [atoms, selectColumns(atoms, mask), selectColumns(cross, mask)].map(splitRows);
  for (let atom = 0; atom < rank; atom++) {
    const curvature = gram.data[atom * (rank + 1)], part = parts[atom], goal = goals[atom];
    if (!(curvature > 1e-20)) continue;
    const room = constraint === "l1" ? 1 - normOf(whole[atom], "l1") + normOf(part, "l1") : 0;
    for (let other = 0; other < rank; other++) {
      if (other !== atom) subtractScaled(goal, parts[other], gram.data[atom * rank + other]);
    }
    for (let index = 0; index < goal.length; index++) part[index] = goal[index] / curvature;
    if (constraint === "l1") projectOntoL1Ball(part, Math.max(room, 0));
    for (let index = 0; index < mask.length; index++) whole[atom][mask[index]] = part[index];
    const excess = constraint === "l2" ? normOf(whole[atom], "l2") : 1;
    if (excess > 1) { for (const values of [whole[atom], part]) rescale(values, 1 / excess); }
  }
}
