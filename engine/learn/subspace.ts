/** The subspace of SLRM: the codes of rows with gaps, and the steps that learn it with and without the target. */
import { firstRows, type Matrix64, scaleRows, transpose } from "../linalg/dense.ts";
import { eigh } from "../linalg/eigh.ts";
import { multiply } from "../linalg/multiply.ts";
import { selectRows64 } from "../linalg/rows.ts";
import { knownEntries } from "../linalg/sparse.ts";
import type { Penalties } from "./penalties.ts";
import { ridgeRows } from "../ops/ridge-rows.ts";
import { applyRegressor, elasticNet, momentsOf } from "./elastic-net.ts";

export interface Subspace {
  /** Uᵀ: rank × columns, orthonormal rows, or zeros beyond the data's own rank. */
  basis: Matrix64;
  /** Of the rows along each axis. */
  variances: Float64Array;
  /** The variance that counts as noise. Only an axis with more helps to fill gaps. */
  noise: number;
}

export function signalAxes({ variances, noise }: Subspace): number[] {
  return [...variances.keys()].filter((axis) => variances[axis] > 1.01 * noise);
}

export function truncate({ basis, variances, noise }: Subspace, rank: number): Subspace {
  return { basis: firstRows(basis, rank), variances: variances.slice(0, rank), noise };
}

/** Fills each gap with its expectation given the rest of its row, for Gaussian codes and noise. */
export function fillGaps(rows: Matrix64, subspace: Subspace): Matrix64 {
  const { variances, noise } = subspace;
  const axes = signalAxes(subspace);
  const { columns } = rows;
  const filled = { ...rows, data: rows.data.slice() };
  const gappy = [...Array(rows.rows).keys()].filter((row) =>
    rows.data.subarray(row * columns, (row + 1) * columns).includes(NaN)
  );
  const basis = selectRows64(subspace.basis, axes);
  const fixed = Float32Array.from(axes, (axis) => noise / (variances[axis] - noise));
  const { data: expected } = multiply(
    ridgeRows(knownEntries(selectRows64(rows, gappy)), transpose(basis), { fixed }),
    basis,
  );
  gappy.forEach((row, place) => {
    for (let column = 0, index = row * columns; column < columns; column++, index++) {
      if (Number.isNaN(filled.data[index])) filled.data[index] = expected[place * columns + column];
    }
  });
  return filled;
}

export function project(filled: Matrix64, { basis }: Pick<Subspace, "basis">): Matrix64 {
  return multiply(filled, basis, { transposeB: true });
}

/** The orthonormal basis that best reproduces the rows from these codes, turned to its principal axes. */
function basisFor(filled: Matrix64, codes: Matrix64): Matrix64 {
  const pulls = multiply(codes, filled, { transposeA: true });
  const { values, vectors } = eigh(multiply(pulls, pulls, { transposeB: true }));
  return scaleRows(multiply(vectors, pulls), values.map((value) => value > 1e-14 * values[0] ? value ** -0.5 : 0));
}

export function subspaceOf(filled: Matrix64, basis: Matrix64, noise: number): Subspace {
  const { rows, columns: rank, data } = project(filled, { basis });
  const variances = new Float64Array(rank);
  for (let index = 0; index < data.length; index++) variances[index % rank] += data[index] ** 2 / rows;
  return { basis, variances, noise };
}

/** One round without the target. */
export function refine(rows: Matrix64, subspace: Subspace): Subspace {
  const filled = fillGaps(rows, subspace);
  return subspaceOf(filled, basisFor(filled, project(filled, subspace)), subspace.noise);
}

export interface Supervision extends Penalties {
  /** λ₁: the weight of the rows' error against the target's. */
  reconstruction: number;
}

const JOINT_ROUNDS = 6;

/** Alternates between the weights, codes that also fit the target, and the basis. A NaN target has no say. */
export function supervise(
  filled: Matrix64,
  targets: Float64Array,
  start: Subspace,
  supervision: Supervision,
): Subspace {
  let { basis } = start;
  for (let round = 0; round < JOINT_ROUNDS; round++) {
    const codes = project(filled, { basis });
    const rank = basis.rows;
    const regressor = elasticNet(momentsOf(codes, targets), supervision, new Float64Array(rank));
    const { weights } = regressor;
    const stiffness = weights.reduce((sum, weight) => sum + weight * weight, supervision.reconstruction);
    applyRegressor(regressor, codes).forEach((predicted, row) => {
      const step = (targets[row] - predicted) / stiffness || 0;
      for (let axis = 0; axis < rank; axis++) codes.data[row * rank + axis] += step * weights[axis];
    });
    basis = basisFor(filled, codes);
  }
  return subspaceOf(filled, basis, start.noise);
}
