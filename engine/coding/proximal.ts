/** Proximal maps, on the CPU. Those that run on the device are fused into their ops. */
import { levelFor } from "../ops/l1-level.ts";

/** For the l1 norm: moves the value toward zero by the threshold. */
export function soft(value: number, threshold: number): number {
  return value > threshold ? value - threshold : value < -threshold ? value + threshold : 0;
}

/** The threshold of the lp norm, linearized at a value of this size. From `knee` on, a value counts as large. */
export function lpThreshold(threshold: number, size: number, knee: number, p: number): number {
  return threshold * (1 + size / knee) ** (p - 1);
}

const REWEIGHTINGS = 4;
/** As a share of the threshold. */
const KNEE = 0.25;

/** For the lp norm: `soft`, reweighted a few times by its own result. The smaller p, the less a large value shrinks. */
export function lpShrink(value: number, threshold: number, p: number): number {
  let shrunk = soft(value, threshold);
  for (let round = 0; round < REWEIGHTINGS && shrunk !== 0 && threshold > 0; round++) {
    shrunk = soft(value, lpThreshold(threshold, Math.abs(shrunk), KNEE * threshold, p));
  }
  return shrunk;
}

/** In place. */
export function projectOntoL1Ball(values: Float32Array, radius: number): void {
  const magnitudes = new Float32Array(values.length);
  for (let index = 0; index < values.length; index++) magnitudes[index] = Math.abs(values[index]);
  const threshold = levelFor(magnitudes, radius);
  if (threshold === 0) return;
  for (let index = 0; index < values.length; index++) values[index] = soft(values[index], threshold);
}
