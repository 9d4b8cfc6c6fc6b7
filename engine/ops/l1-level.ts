import { assembly } from "../backend/assembly.ts";
import { heapFloats, withScratch } from "../backend/heap.ts";

/** The level t at which Σ max(0, value − t) is `excess`, or 0 if the sum never reaches it. */
export function levelFor(values: Float32Array, excess: number, guess = 0): number {
  return withScratch(({ reserve }) => {
    const padded = reserve(values.length + 3); // the kernel reads four at a time
    heapFloats(padded, values.length).set(values);
    return assembly.levelFor({ values: padded, count: values.length, excess, guess });
  });
}
