/** Proximal maps, for loops over typed arrays. Those that run on the device are fused into their ops. */

/** For the l1 norm: moves the value toward zero by the threshold. */
export function soft(value: number, threshold: number): number {
  return value > threshold ? value - threshold : value < -threshold ? value + threshold : 0;
}

/**
 * The level t at which Σ max(0, value − t) over the first `count` values is `excess`, or 0, by Michelot's method.
 * Cutting at it is the proximal map of the ∞-norm. It overwrites the values.
 */
export function levelFor(values: Float32Array, count: number, excess: number): number {
  for (let level = 0;;) {
    let sum = 0, above = 0;
    for (let index = 0; index < count; index++) {
      if (values[index] > level) sum += values[above++] = values[index];
    }
    if (sum <= excess) return level;
    const next = (sum - excess) / above;
    if (!(next > level)) return level;
    level = next;
    count = above;
  }
}

/** In place. */
export function projectOntoL1Ball(values: Float32Array, radius: number): void {
  const magnitudes = new Float32Array(values.length);
  for (let index = 0; index < values.length; index++) magnitudes[index] = Math.abs(values[index]);
  const threshold = levelFor(magnitudes, values.length, radius);
  if (threshold === 0) return;
  for (let index = 0; index < values.length; index++) values[index] = soft(values[index], threshold);
}
