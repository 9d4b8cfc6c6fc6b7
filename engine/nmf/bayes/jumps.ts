/**
 * Reversible jumps between neighbouring ranks, each along an annealed path (Karagiannis and Andrieu, "Annealed
 * importance sampling reversible jump MCMC algorithms", 2013). A component is born under a prior that holds its mixing
 * weights at nearly zero, and Gibbs sweeps let the model adapt while that prior relaxes to the real one. A death is
 * the same path backward. The work done on the way takes the place of the ratio of densities.
 */
import type { Random } from "../../linalg/random.ts";
import type { Progress } from "../../progress.ts";
import { drawBounded } from "./draws.ts";
import { firstComponents, MOST_MIXING, type Problem, residualsOf, type State, sweep, withComponents } from "./gibbs.ts";

export interface Jumping {
  minRank: number;
  maxRank: number;
  /** Jumps proposed. The ranks after the first quarter are counted. */
  proposals?: number;
  /** Sweeps on the path of one jump. */
  steps?: number;
  progress?: Progress;
}

/** For each rank from `minRank` on: the share of the chain spent there, and its last state there. */
export interface Visits {
  shares: Float64Array;
  states: State[];
}

interface Proposal {
  state: State;
  logRatio: number;
}

const SWEEPS_BETWEEN_JUMPS = 10;

/** `start` is a draw from the posterior at its own rank. */
export function jumpBetweenRanks(problem: Problem, start: State, random: Random, jumping: Jumping): Visits {
  const { minRank, maxRank, proposals = 60, steps = 100, progress } = jumping, discarded = Math.floor(proposals / 4);
  // At this rate, a component drawn from the prior changes the log-likelihood by less than 1.
  const tightest = 1 + Math.sqrt(problem.data.columns * start.precisions.reduce((sum, value) => sum + value));
  const rates = Array.from({ length: steps + 1 }, (_, step) => tightest ** (1 - step / steps));
  const visits: Visits = { shares: new Float64Array(maxRank - minRank + 1), states: [] };
  let state = start;
  for (let proposal = 0; proposal < proposals; proposal++) {
    // A move past the last rank counts as rejected, so both directions always have probability ½.
    const isBirth = random.uniform() < 0.5;
    if (isBirth ? state.mixing.rows < maxRank : state.mixing.rows > minRank) {
      const proposed = (isBirth ? proposeBirth : proposeDeath)(problem, state, rates, random);
      if (Math.log(random.uniform()) < proposed.logRatio) state = proposed.state;
    }
    for (let count = 0; count < SWEEPS_BETWEEN_JUMPS; count++) sweep(problem, state, random);
    visits.states[state.mixing.rows - minRank] = state;
    if (proposal >= discarded) visits.shares[state.mixing.rows - minRank] += 1 / (proposals - discarded);
    progress?.((proposal + 1) / proposals);
  }
  return visits;
}

function proposeBirth(problem: Problem, current: State, rates: number[], random: Random): Proposal {
  const rank = current.mixing.rows, state = withComponents(current, firstComponents(rank + 1));
  const { mixing, sources } = state;
  for (let index = rank * sources.columns; index < sources.data.length; index++) sources.data[index] = random.uniform();
  for (let index = rank * mixing.columns; index < mixing.data.length; index++) {
    mixing.data[index] = drawBounded(random, -rates[0], 0, MOST_MIXING);
  }
  let logRatio = logLikelihood(problem, state) - logLikelihood(problem, current);
  for (let step = 0; step < rates.length - 1; step++) {
    sweep(problem, state, random, { lastRate: rates[step] });
    logRatio += logPriorOfLast(state, rates[step + 1]) - logPriorOfLast(state, rates[step]);
  }
  return { state, logRatio };
}

function proposeDeath(problem: Problem, current: State, rates: number[], random: Random): Proposal {
  const rank = current.mixing.rows, state = withComponents(current, [...random.permutation(rank)]);
  let logRatio = 0;
  for (let step = rates.length - 2; step >= 0; step--) {
    logRatio += logPriorOfLast(state, rates[step]) - logPriorOfLast(state, rates[step + 1]);
    sweep(problem, state, random, { lastRate: rates[step] });
  }
  const without = withComponents(state, firstComponents(rank - 1));
  return { state: without, logRatio: logRatio + logLikelihood(problem, without) - logLikelihood(problem, state) };
}

/** Without the terms that depend on the precisions alone. */
function logLikelihood(problem: Problem, state: State): number {
  return residualsOf(problem, state).reduce((sum, residual, row) => sum - state.precisions[row] * residual / 2, 0);
}

function logPriorOfLast({ mixing: { columns, data } }: State, rate: number): number {
  const total = data.subarray(-columns).reduce((sum, value) => sum + value);
  return columns * Math.log(rate / -Math.expm1(-rate * MOST_MIXING)) - rate * total;
}
