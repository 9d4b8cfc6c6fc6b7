/** V8 would let hundreds of megabytes of spent arrays pile up, most of all in a process that seldom yields. */

const MOST_YOUNG_BYTES = 2 ** 24;
/**
 * Arrays that outlived a quick collection wait for a full one. That takes tens of milliseconds and slows the code that
 * runs next, so it is rare between jobs, and more frequent in a large one, where memory matters most.
 */
const MOST_OLD_BYTES = { betweenJobs: 80e6, withinJob: 32e6 };
/** So few pieces of work leave little garbage, and their caller should not wait for its collection. */
export const FEW_PIECES = 4;

const { gc } = globalThis as { gc?(options?: { type: string }): void };
let youngBytes = 0;
let leastHeld = Infinity;

export async function* collectingGarbage(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunks) {
    yield chunk;
    if ((youngBytes += chunk.length) < MOST_YOUNG_BYTES) continue;
    youngBytes = 0;
    gc?.({ type: "minor" });
  }
}

export function collectGarbage(when: keyof typeof MOST_OLD_BYTES): void {
  gc?.({ type: "minor" });
  const { external } = Deno.memoryUsage();
  leastHeld = Math.min(leastHeld, external);
  if (external < leastHeld + MOST_OLD_BYTES[when]) return;
  gc?.();
  leastHeld = Infinity;
}
