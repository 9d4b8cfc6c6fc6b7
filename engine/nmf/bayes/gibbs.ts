/**
 * The model and its Gibbs sampler: data = mixingᵀ·sources + noise, with mixing ~ Exponential(1) on [0, 2], sources
 * uniform on [0, 1], and for each row of the data a noise precision ~ Gamma(1, noiseRate).
 */
import { type Matrix64, scaleColumns, sumOfSquares } from "../../linalg/dense.ts";
import { multiply } from "../../linalg/multiply.ts";
import type { Random } from "../../linalg/random.ts";
import { selectRows64, splitRows } from "../../linalg/rows.ts";
import { drawBounded, drawGamma } from "./draws.ts";

export const MOST_MIXING = 2;
export const NOISE_SHAPE = 1;

export interface Problem {
  /** N × T, with 1 as its largest value. */
  data: Matrix64;
  rowEnergies: Float64Array;
  noiseRate: number;
}

export interface State {
  /** Aᵀ: rank × N */
  mixing: Matrix64;
  /** S: rank × T */
  sources: Matrix64;
  /** 1/λ: one for each row of the data. */
  precisions: Float64Array;
}

export function problemOf(data: Matrix64): Problem {
  const { rows, columns } = data;
  const rowEnergies = Float64Array.from(splitRows(data), (row) => sumOfSquares(row));
  return { data, rowEnergies, noiseRate: 1e-3 * sumOfSquares(data.data) / (rows * columns) };
}

/** A copy with the listed components. One that does not exist comes as zeros. */
export function withComponents(state: State, components: number[]): State {
  const [mixing, sources] = [state.mixing, state.sources].map((factor) => selectRows64(factor, components));
  return { mixing, sources, precisions: state.precisions.slice() };
}

export const firstComponents = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

interface Products {
  gram: Float64Array;
  cross: Float64Array;
}

function sourceProducts({ data }: Problem, { sources }: State): Products {
  const [gram, cross] = [sources, data].map((other) => multiply(sources, other, { transposeB: true }).data);
  return { gram, cross };
}

/** The squared error of each row. */
export function residualsOf(problem: Problem, state: State, products = sourceProducts(problem, state)): Float64Array {
  const { rows: rank, columns: count, data: mixing } = state.mixing, { gram, cross } = products;
  const residuals = problem.rowEnergies.slice();
  for (let row = 0; row < count; row++) {
    for (let component = 0; component < rank; component++) {
      let slope = -2 * cross[component * count + row];
      for (let other = 0; other < rank; other++) slope += gram[component * rank + other] * mixing[other * count + row];
      residuals[row] += slope * mixing[component * count + row];
    }
    residuals[row] = Math.max(residuals[row], 0);
  }
  return residuals;
}

export interface Sweeping {
  /** The power of the likelihood. */
  temperature?: number;
  /** The rate of the prior on the last component's mixing weights. */
  lastRate?: number;
}

/**
 * Draws every variable once, in place, and gives the rows' squared errors at some point of the way. The order is
 * reversed at random, which makes the sweep reversible, as the jumps between ranks need.
 */
export function sweep(problem: Problem, state: State, random: Random, sweeping: Sweeping = {}): Float64Array {
  const { temperature = 1, lastRate = 1 } = sweeping, { mixing, sources, precisions } = state;
  const backward = random.uniform() < 0.5, weights = (): Float64Array => precisions.map((value) => temperature * value);
  const drawSources = (): void => {
    const weighted = scaleColumns(mixing, weights());
    const gram = multiply(weighted, mixing, { transposeB: true }).data, cross = multiply(weighted, problem.data).data;
    drawFactor(sources, { gram, cross }, { upper: 1, rate: 0, lastRate: 0, backward }, random);
  };
  if (!backward) drawSources();
  const products = sourceProducts(problem, state);
  const drawMixing = (): void =>
    drawFactor(mixing, products, { upper: MOST_MIXING, rate: 1, lastRate, backward, weights: weights() }, random);
  if (!backward) drawMixing();
  const residuals = residualsOf(problem, state, products), shape = NOISE_SHAPE + temperature * sources.columns / 2;
  residuals.forEach((residual, row) => {
    precisions[row] = drawGamma(random, shape, problem.noiseRate + temperature * residual / 2);
  });
  if (backward) {
    drawMixing();
    drawSources();
  }
  return residuals;
}

interface Conditional {
  upper: number;
  rate: number;
  lastRate: number;
  backward: boolean;
  /** Of the likelihood in each column. */
  weights?: Float64Array;
}

function drawFactor(factor: Matrix64, { gram, cross }: Products, conditional: Conditional, random: Random): void {
  const { rows: rank, columns: count, data } = factor, { upper, rate, lastRate, backward, weights } = conditional;
  for (let turn = 0; turn < rank; turn++) {
    const component = backward ? rank - 1 - turn : turn, line = component * rank;
    const prior = component === rank - 1 ? lastRate : rate, curvature = gram[line + component];
    for (let column = 0; column < count; column++) {
      const own = component * count + column, weight = weights ? weights[column] : 1;
      let slope = cross[own] + curvature * data[own];
      for (let other = 0; other < rank; other++) slope -= gram[line + other] * data[other * count + column];
      data[own] = drawBounded(random, weight * slope - prior, weight * curvature, upper);
    }
  }
}
