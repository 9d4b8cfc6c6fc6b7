/** Seeded random numbers: xoshiro128** (Blackman and Vigna), which gives the same stream on every platform. */
export class Random {
  /** When a collection finds no instance alive, V8 throws away the optimized code of every loop that draws numbers. */
  protected static readonly keptAlive: Random = new Random();
  readonly #state = new Int32Array(4);
  #spareNormal: number | undefined;

  constructor(seed = 0) {
    let counter = (seed | 0) ^ Math.imul(Math.floor(seed / 2 ** 32), 0x632be5ab);
    for (let word = 0; word < 4; word++) {
      counter = (counter + 0x9e3779b9) | 0;
      let mixed = Math.imul(counter ^ (counter >>> 16), 0x85ebca6b);
      mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
      this.#state[word] = mixed ^ (mixed >>> 16);
    }
  }

  /** Uniform strictly between 0 and 1. */
  uniform(): number {
    const state = this.#state;
    const bits = Math.imul(rotateLeft(Math.imul(state[1], 5), 7), 9) >>> 0;
    const shifted = state[1] << 9;
    state[2] ^= state[0];
    state[3] ^= state[1];
    state[1] ^= state[2];
    state[0] ^= state[3];
    state[2] ^= shifted;
    state[3] = rotateLeft(state[3], 11);
    return (bits + 0.5) / 2 ** 32;
  }

  between(low: number, high: number): number {
    return low + (high - low) * this.uniform();
  }

  logBetween(low: number, high: number): number {
    return low * (high / low) ** this.uniform();
  }

  /** A whole number from 0 to `count` - 1. */
  integer(count: number): number {
    return Math.floor(this.uniform() * count);
  }

  /** Standard normal, by Marsaglia's polar method. */
  normal(): number {
    const spare = this.#spareNormal;
    this.#spareNormal = undefined;
    if (spare !== undefined) return spare;
    while (true) {
      const x = 2 * this.uniform() - 1, y = 2 * this.uniform() - 1;
      const squaredRadius = x * x + y * y;
      if (squaredRadius >= 1) continue;
      const factor = Math.sqrt(-2 * Math.log(squaredRadius) / squaredRadius);
      this.#spareNormal = y * factor;
      return x * factor;
    }
  }

  normals(count: number, deviation = 1): Float32Array {
    const values = new Float32Array(count);
    for (let index = 0; index < count; index++) values[index] = deviation * this.normal();
    return values;
  }

  /** The numbers from 0 to `count` - 1 in random order. */
  permutation(count: number): Int32Array {
    const order = new Int32Array(count);
    for (let index = 0; index < count; index++) {
      const other = this.integer(index + 1);
      order[index] = order[other];
      order[other] = index;
    }
    return order;
  }

  /** `count` different numbers below `population`, or all of them if there are fewer, in random order. */
  sample(population: number, count: number): Int32Array {
    if (count * 4 >= population) return this.permutation(population).slice(0, count);
    const chosen = new Set<number>();
    while (chosen.size < count) chosen.add(this.integer(population));
    return Int32Array.from(chosen);
  }
}

function rotateLeft(bits: number, places: number): number {
  return (bits << places) | (bits >>> (32 - places));
}
