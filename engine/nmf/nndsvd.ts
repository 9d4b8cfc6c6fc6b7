/** A start for NMF (Boutsidis and Gallopoulos, "SVD based initialization: a head start for NMF", 2008). */
import type { Matrix } from "../arrays.ts";
import type { Random } from "../linalg/random.ts";
import { rowOf } from "../linalg/rows.ts";
import type { Sketch } from "../learn/sketch.ts";

/** One component a row in both: `w` is rank × rows. */
export interface Factors {
  w: Matrix<Float32Array>;
  h: Matrix<Float32Array>;
}

function positiveNorm(values: ArrayLike<number>, sign: number): number {
  let sum = 0;
  for (let index = 0; index < values.length; index++) sum += Math.max(sign * values[index], 0) ** 2;
  return Math.sqrt(sum);
}

/**
 * Keeps the stronger of the two non-negative halves of each singular pair. Its zeros become random values of up to
 * `fill` times the component's typical one, since multiplicative updates cannot leave zero.
 */
export function nndsvd({ left, right, energies }: Sketch, rank: number, fill: number, random: Random): Factors {
  const [w, h] = [left, right].map(({ columns }) => ({ rows: rank, columns, data: new Float32Array(rank * columns) }));
  for (let component = 0; component < rank; component++) {
    const sides = [rowOf(left, component), rowOf(right, component)];
    const [plus, minus] = [1, -1].map((sign) => sides.map((side) => positiveNorm(side, sign)));
    const [sign, norms] = plus[0] * plus[1] >= minus[0] * minus[1] ? [1, plus] : [-1, minus];
    // A component beyond the matrix's own rank starts faint and random.
    const faintest = 1e-4 * Math.sqrt(energies[0]), isFaint = norms[0] * norms[1] <= faintest;
    const norm = Math.sqrt(isFaint ? faintest : norms[0] * norms[1]);
    [w, h].forEach((factor, side) => {
      const source = sides[side], target = rowOf(factor, component), gain = isFaint ? 0 : sign * norm / norms[side];
      const ceiling = (isFaint ? 1 : fill) * norm / Math.sqrt(target.length);
      for (let index = 0; index < target.length; index++) {
        const value = gain * source[index];
        target[index] = value > 0 ? value : ceiling && ceiling * random.uniform();
      }
    });
  }
  return { w, h };
}
