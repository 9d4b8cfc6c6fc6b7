/**
 * Chooses the rank and the ridge for rows with gaps, by how well each restores values that were hidden. Singular values
 * cannot tell: the gaps themselves look like structure.
 */
import type { Matrix } from "../../arrays.ts";
import { transpose } from "../../linalg/dense.ts";
import { multiply } from "../../linalg/multiply.ts";
import { orthonormalRows } from "../../linalg/qr.ts";
import type { Random } from "../../linalg/random.ts";
import { selectColumns } from "../../linalg/rows.ts";
import { knownEntries, transposeSparse } from "../../linalg/sparse.ts";
import { ridgeRows } from "../../ops/ridge-rows.ts";

const RANKS = [1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50];
const LAMBDAS = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3];
const MOST_VALUES = 2 ** 19;
const HIDDEN_SHARE = 0.1;
const ROUNDS = 6;

/** `guesses` are atoms to start from, the strongest first. With `isRankGiven`, all of them are used. */
export function settingsForGaps(
  sample: Matrix<Float32Array>,
  guesses: Matrix<Float32Array>,
  isRankGiven: boolean,
  random: Random,
): { rank: number; lambda: number } {
  const columns = random.sample(sample.columns, Math.max(4 * guesses.rows, Math.floor(MOST_VALUES / sample.rows)));
  const whole = selectColumns(sample, columns);
  const start = selectColumns(guesses, columns);
  const shown = whole.data.map((value) => random.uniform() < HIDDEN_SHARE ? NaN : value);
  const byRow = knownEntries({ ...whole, data: shown });
  const byColumn = transposeSparse(byRow);
  const codesFor = (atoms: Matrix, lambda: number): Matrix =>
    ridgeRows(byRow, transpose(atoms), { perEntry: lambda / columns.length });

  const score = (rank: number): { rank: number; lambda: number; error: number } => {
    let atoms = orthonormalRows({ ...start, rows: rank });
    for (let round = 0; round < ROUNDS; round++) {
      atoms = orthonormalRows(transpose(ridgeRows(byColumn, codesFor(atoms, 0.01), {})));
    }
    return LAMBDAS.map((lambda) => {
      const { data: restored } = multiply(codesFor(atoms, lambda), atoms);
      let error = 0;
      for (let index = 0; index < shown.length; index++) {
        if (Number.isNaN(shown[index])) error += (restored[index] - whole.data[index]) ** 2 || 0;
      }
      return { rank, lambda, error };
    }).reduce((best, other) => other.error < best.error ? other : best);
  };

  const [first, ...higher] = isRankGiven ? [guesses.rows] : RANKS.filter((rank) => rank <= guesses.rows);
  let best = score(first);
  let failures = 0;
  for (const rank of higher) {
    const scored = score(rank);
    if (scored.error < 0.98 * best.error) [best, failures] = [scored, 0];
    else if (++failures === 2) break;
  }
  return best;
}
