/** Means and deviations of the factors at one rank. */
import { type Convergence, iterate, type Stopping } from "../../iterate.ts";
import { type Matrix64, sumOfSquares } from "../../linalg/dense.ts";
import type { Random } from "../../linalg/random.ts";
import { type Problem, type State, sweep } from "./gibbs.ts";

export interface Summary {
  mean: Matrix64;
  deviation: Matrix64;
}

export interface Posterior extends Convergence {
  mixing: Summary;
  sources: Summary;
  /** The root of the mean noise variance. */
  noise: number;
}

const SWEEPS_PER_CHECK = 100;
const FEWEST_SWEEPS = 500;

/** Welford's running moments of a matrix that changes in place. */
class Moments {
  readonly #mean: Float64Array;
  readonly #scatter: Float64Array;
  #checked: Float64Array;
  #count = 0;

  constructor(readonly watched: Matrix64) {
    [this.#mean, this.#scatter, this.#checked] = [0, 1, 2].map(() => new Float64Array(watched.data.length));
  }

  add(): void {
    const { data } = this.watched, mean = this.#mean, share = 1 / ++this.#count;
    for (let index = 0; index < data.length; index++) {
      const surprise = data[index] - mean[index];
      mean[index] += share * surprise;
      this.#scatter[index] += surprise * (data[index] - mean[index]);
    }
  }

  /** The mean's relative change since the last call. */
  drift(): number {
    const change = sumOfSquares(this.#checked.map((value, index) => value - this.#mean[index]));
    this.#checked = this.#mean.slice();
    return Math.sqrt(change / sumOfSquares(this.#mean));
  }

  summary(): Summary {
    const deviations = this.#scatter.map((scatter) => Math.sqrt(Math.max(scatter, 0) / this.#count));
    return { mean: { ...this.watched, data: this.#mean }, deviation: { ...this.watched, data: deviations } };
  }
}

/** An iteration is one sweep, and the measure of change is the drift of the means in a hundred. */
export async function samplePosterior(
  problem: Problem,
  state: State,
  random: Random,
  stopping: Stopping,
): Promise<Posterior> {
  const mixing = new Moments(state.mixing), sources = new Moments(state.sources);
  let variances = 0;
  const convergence = await iterate(stopping, (iteration) => {
    sweep(problem, state, random);
    mixing.add();
    sources.add();
    for (const precision of state.precisions) variances += 1 / precision;
    if ((iteration + 1) % SWEEPS_PER_CHECK !== 0) return;
    const drift = Math.max(mixing.drift(), sources.drift());
    return iteration + 1 >= FEWEST_SWEEPS ? drift : undefined;
  });
  const noise = Math.sqrt(variances / convergence.iterations / state.precisions.length);
  return { mixing: mixing.summary(), sources: sources.summary(), noise, ...convergence };
}
