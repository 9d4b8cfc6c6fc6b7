/** Proximal maps, on the CPU. Those that run on the device are fused into their ops. */
import { levelFor } from "../ops/l1-level.ts";

/** For the l1 norm: moves the value toward zero by the threshold. */
export function soft(value: number, threshold: number): number {
  return value > threshold ? value - threshold : value < -threshold ? value + threshold : 0;
}

/** In place. */
export function projectOntoL1Ball(values: Float32Array, radius: number): void {
  const magnitudes = new Float32Array(values.length);
  for (let index = 0; index < values.length; index++) magnitudes[index] = Math.abs(values[index]);
  const threshold = levelFor(magnitudes, radius);
  if (threshold === 0) return;
  for (let index = 0; index < values.length; index++) values[index] = soft(values[index], threshold);
}
