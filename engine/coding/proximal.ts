/** Proximal maps, for loops over typed arrays. Those that run on the device are fused into their ops. */

/** For the l1 norm: moves the value toward zero by the threshold. */
export function soft(value: number, threshold: number): number {
  return value > threshold ? value - threshold : value < -threshold ? value + threshold : 0;
}
