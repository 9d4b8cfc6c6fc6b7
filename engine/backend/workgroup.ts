/** Limits of the kernels whose threads make up a single workgroup, and wait for each other at barriers. */
import { isGpu } from "./limits.ts";

/** A decomposition's work grows with the cube of this side, and one workgroup is a small part of a GPU. */
export const LONGEST_SIDE = 192;

/** Otherwise the decomposition is left to the CPU. */
export function suitsOneWorkgroup(side: number): boolean {
  return isGpu() && side <= LONGEST_SIDE;
}
