/** V8 would let hundreds of megabytes of spent arrays pile up, most of all in a process that seldom yields. */

const MOST_YOUNG_BYTES = 2 ** 24;
/** Arrays that outlived a quick collection wait for a full one, which takes tens of milliseconds. */
const MOST_OLD_BYTES = 2 ** 25;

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

/** Call it between two pieces of work. */
export function collectGarbage(): void {
  gc?.({ type: "minor" });
  const { external } = Deno.memoryUsage();
  leastHeld = Math.min(leastHeld, external);
  if (external < leastHeld + MOST_OLD_BYTES) return;
  gc?.();
  leastHeld = Infinity;
}
