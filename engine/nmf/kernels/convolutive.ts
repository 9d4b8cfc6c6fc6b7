/** The two halves of an iteration of convolutive NMF. They run on the heap, since a pass over time is sequential. */
import type { Matrix } from "../../arrays.ts";
import { assembly } from "../../backend/assembly.ts";
import { gemm } from "../../backend/gemm.ts";
import { at, heapFloats, withScratch } from "../../backend/heap.ts";
import { sumOfSquares } from "../../linalg/dense.ts";
import { NMF_SOLVERS, type NmfSolver } from "../alternate.ts";
import type { Penalties } from "../../learn/penalties.ts";
import { nnlsOnHeap } from "./nnls.ts";
import { halsOnHeap, MULTIPLICATIVE_FLOOR } from "./nonnegative.ts";

/** The updates change `activations` and `motifs` in place. */
export interface Convolution {
  /** times × columns */
  series: Matrix<Float32Array>;
  rank: number;
  length: number;
  /** times × rank */
  activations: Float32Array;
  /** (rank·length) × columns */
  motifs: Float32Array;
}

const MOTIF_SWEEPS = 2;

/** With the activations unfolded over the lags, this is a step of plain NMF. Gives the squared error after it. */
export function updateMotifs(model: Convolution, solver: NmfSolver, { l1, l2 }: Penalties): number {
  const { series: { rows: times, columns, data }, rank, length, activations, motifs } = model;
  const size = rank * length;
  return withScratch(({ reserve, copyOf }) => {
    const series = copyOf(data);
    const unfolded = reserve(times * size);
    const start = copyOf(motifs);
    const gram = reserve(size * size);
    const cross = reserve(size * columns);
    const pull = reserve(size * columns);
    assembly.unfoldActivations({ activations: copyOf(activations), unfolded, times, rank, length });
    gemm({ rows: size, columns: size, inner: times, a: unfolded, transposeA: true, b: unfolded, c: gram });
    gemm({ rows: size, columns, inner: times, a: unfolded, transposeA: true, b: series, c: cross });
    const gramValues = heapFloats(gram, size * size);
    const crossValues = heapFloats(cross, size * columns);
    for (let row = 0; row < size; row++) gramValues[row * (size + 1)] += l2;
    for (let index = 0; index < crossValues.length; index++) crossValues[index] -= l1;

    const problem = { gram, cross, start, solved: start, rank: size, count: columns };
    if (solver === "mu") {
      gemm({ rows: size, columns, inner: size, a: gram, b: start, c: pull });
      assembly.multiplicativeStep({ ...problem, pull, length: motifs.length, l1, floor: MULTIPLICATIVE_FLOOR });
    } else halsOnHeap({ ...problem, sweeps: MOTIF_SWEEPS });
    if (solver === "anls") nnlsOnHeap(problem);
    motifs.set(heapFloats(start, motifs.length));

    gemm({ rows: times, columns, inner: size, a: unfolded, b: start, c: series, alpha: -1, beta: 1 });
    return sumOfSquares(heapFloats(series, data.length));
  });
}

export function updateActivations(model: Convolution, solver: NmfSolver, { l1, l2 }: Penalties, passes = 1): void {
  const { series: { rows: times, columns, data }, rank, length, activations } = model;
  const size = rank * length;
  withScratch(({ reserve, copyOf }) => {
    const motifs = copyOf(model.motifs);
    const matches = reserve(times * size);
    const overlaps = reserve(size * size);
    const cross = reserve(times * rank);
    gemm({ rows: size, columns: size, inner: columns, a: motifs, b: motifs, transposeB: true, c: overlaps });
    gemm({ rows: times, columns: size, inner: columns, a: copyOf(data), b: motifs, transposeB: true, c: matches });
    assembly.foldActivations({ unfolded: matches, activations: cross, times, rank, length });

    const margin = (length - 1) * rank;
    const padded = new Float32Array(activations.length + 2 * margin);
    padded.set(activations, margin);
    let current = copyOf(padded);
    let next = solver === "mu" ? copyOf(padded) : current;
    const scratch = reserve(assembly.activationScratchLength({ rank, length }));
    const problem = { overlaps, cross, times, rank, length, solver: NMF_SOLVERS.indexOf(solver), l1, l2, scratch };
    for (let pass = 0; pass < passes; pass++, [current, next] = [next, current]) {
      assembly.sweepActivations({ ...problem, activations: current, solved: next });
    }
    activations.set(heapFloats(at(current, margin), activations.length));
  });
}

/**
 * A copy in which one motif has moved a lag away from its heavier end, and its activations the other way, so that
 * only the lighter end is lost. The freed lag starts as a faint copy of its neighbour.
 */
export function withMotifMoved(model: Convolution, motif: number): Convolution {
  const { series: { rows: times, columns }, rank, length } = model;
  const motifs = model.motifs.slice();
  const activations = model.activations.slice();
  const lags = motifs.subarray(motif * length * columns, (motif + 1) * length * columns);
  const [first, last] = [lags.subarray(0, columns), lags.subarray(-columns)];
  const isLate = sumOfSquares(last) > sumOfSquares(first);
  const delay = isLate ? 1 : -1;
  if (isLate) lags.copyWithin(0, columns);
  else lags.copyWithin(columns, 0);
  (isLate ? last : first).forEach((value, column, freed) => freed[column] = 0.1 * value);
  for (let time = 0; time < times; time++) {
    activations[time * rank + motif] = model.activations[(time - delay) * rank + motif] ?? 0;
  }
  return { ...model, motifs, activations };
}
