/** Greedy k-means++. Arthur and Vassilvitskii, "k-means++: the advantages of careful seeding", 2007. */
import type { Matrix } from "../arrays.ts";
import { sumOfSquares } from "../linalg/dense.ts";
import type { Random } from "../linalg/random.ts";
import { rowOf, selectRows } from "../linalg/rows.ts";
import { withRowProducts } from "./kernels/row-products.ts";

const LEAST_POOL = 5000;

function drawInProportion(weights: Float32Array, total: number, random: Random): number {
  let remaining = random.uniform() * total;
  let index = 0;
  while (index < weights.length - 1 && (remaining -= weights[index]) > 0) index++;
  return index;
}

/** `count` rows that lie far from each other: each is the best of a few, drawn by their squared distance from the rest. */
export function spreadOutRows(points: Matrix, count: number, random: Random): Matrix<Float32Array> {
  const pool = selectRows(points, random.sample(points.rows, Math.max(LEAST_POOL, 4 * count)));
  const { rows } = pool;
  const trials = 4 + Math.floor(Math.log(count));
  const norms = new Float32Array(rows).map((_, row) => sumOfSquares(rowOf(pool, row)));
  const chosen: number[] = [];

  withRowProducts(pool, (productsWith) => {
    const nearest = new Float32Array(rows).fill(Infinity);
    for (let total = Infinity; chosen.length < count;) {
      const draw = (): number => chosen.length === 0 ? random.integer(rows) : drawInProportion(nearest, total, random);
      const drawn = Array.from({ length: trials }, draw);
      const outcomes = productsWith(selectRows(pool, drawn));
      const totals = drawn.map((candidate, trial) => {
        let sum = 0;
        for (let row = 0, at = trial * rows; row < rows; row++, at++) {
          sum += outcomes[at] = Math.min(nearest[row], Math.max(norms[row] + norms[candidate] - 2 * outcomes[at], 0));
        }
        return sum;
      });
      total = Math.min(...totals);
      const best = totals.indexOf(total);
      nearest.set(outcomes.subarray(best * rows, (best + 1) * rows));
      chosen.push(drawn[best]);
    }
  });
  return selectRows(pool, chosen);
}
