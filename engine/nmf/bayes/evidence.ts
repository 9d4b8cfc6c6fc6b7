/** Two estimates of log p(data | rank), each up to a constant that is the same for every rank. */
import { Random } from "../../linalg/random.ts";
import { definePieceWork } from "../../spread.ts";
import { NOISE_SHAPE, type Problem, residualsOf, type State, sweep } from "./gibbs.ts";

/** The Bayesian information criterion, at a least-squares fit. The model's observations are the data's columns. */
export function informationCriterion(problem: Problem, fit: State): number {
  const { rows, columns } = problem.data;
  const logVariances = residualsOf(problem, fit)
    .reduce((sum, residual) => sum + Math.log((2 * problem.noiseRate + residual) / columns), 0);
  return -columns / 2 * logVariances - fit.mixing.rows * (rows + columns) / 2 * Math.log(columns);
}

export interface Ladder {
  rungs: number;
  /** On each rung. The first quarter is discarded. */
  sweeps: number;
}

export const BURN_IN = 300;
const LADDER: Ladder = { rungs: 40, sweeps: 80 };

/** The logarithm of the likelihood to a power, with the noise precisions integrated out. */
function temperedLogLikelihood({ data, noiseRate }: Problem, residuals: Float64Array, temperature: number): number {
  const logRates = residuals.reduce((sum, residual) => sum + Math.log(noiseRate + temperature * residual / 2), 0);
  return -(NOISE_SHAPE + temperature * data.columns / 2) * logRates;
}

/**
 * Thermodynamic integration from the posterior down to the prior, by the trapezoid rule: each rung gives half of the
 * step on either side of it. Integrating the noise exactly removes a spike at temperature 0 that the rule would miss.
 */
export function integrateOverTemperature(problem: Problem, state: State, random: Random, ladder = LADDER): number {
  const { rungs, sweeps } = ladder, discarded = Math.floor(sweeps / 4);
  const temperatureAt = (rung: number): number => (Math.min(Math.max(rung, 0), rungs) / rungs) ** 3;
  for (let count = 0; count < BURN_IN; count++) sweep(problem, state, random);
  let sum = 0;
  for (let rung = rungs; rung >= 0; rung--) {
    for (let count = 0; count < sweeps; count++) {
      const residuals = sweep(problem, state, random, { temperature: temperatureAt(rung) });
      if (count < discarded) continue;
      sum += temperedLogLikelihood(problem, residuals, temperatureAt(rung + 1)) -
        temperedLogLikelihood(problem, residuals, temperatureAt(rung - 1));
    }
  }
  return sum / 2 / (sweeps - discarded);
}

export const integration = definePieceWork(
  "bayes-nmf evidence",
  (problem: Problem, { start, seed }: { start: State; seed: number }): number =>
    integrateOverTemperature(problem, structuredClone(start), new Random(seed)),
);
