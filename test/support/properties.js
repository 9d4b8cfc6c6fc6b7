/** Seeded property tests. */
import fc from "fast-check";

export const between = (min, max) => fc.integer({ min, max });

/** Takes the arbitraries, and then the check. */
export const forAll = (numRuns, ...rest) => fc.assert(fc.asyncProperty(...rest), { seed: 1, numRuns });
