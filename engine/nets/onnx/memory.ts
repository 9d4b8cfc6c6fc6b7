/**
 * ONNX Runtime has no limit on memory, and a network of a hundred bytes can ask for all of it. Linux would grant that and
 * then kill the process, so the process lowers its own limit meanwhile. The allocation then fails, which can be reported.
 */

export const MOST_NETWORK_BYTES = 2 ** 31;

const RLIMIT_DATA = 2;
const SYMBOLS = {
  getrlimit: { parameters: ["i32", "buffer"], result: "i32" },
  setrlimit: { parameters: ["i32", "buffer"], result: "i32" },
  open: { parameters: ["buffer", "i32"], result: "i32" },
  read: { parameters: ["i32", "buffer", "usize"], result: "isize" },
  close: { parameters: ["i32"], result: "i32" },
} as const;

type Libc = Deno.DynamicLibrary<typeof SYMBOLS>["symbols"];

/** What the limit counts, which is more than is resident. Deno's own file functions read /proc only with every permission. */
function dataBytes(libc: Libc): number {
  const status = new Uint8Array(4096);
  const file = libc.open(new TextEncoder().encode("/proc/self/status\0"), 0);
  libc.read(file, status, BigInt(status.length));
  libc.close(file);
  return 1024 * Number(/VmData:\s*(\d+)/.exec(new TextDecoder().decode(status))?.[1]);
}

/** Lets the process grow by `MOST_NETWORK_BYTES` during the work. Other systems than Linux get no limit. */
export async function withMemoryLimit<Result>(work: () => Promise<Result>): Promise<Result> {
  if (Deno.build.os !== "linux") return await work();
  const library = Deno.dlopen("libc.so.6", SYMBOLS), libc = library.symbols;
  const before = new BigUint64Array(2);
  libc.getrlimit(RLIMIT_DATA, before);
  const limit = dataBytes(libc) + MOST_NETWORK_BYTES;
  if (limit < before[0]) libc.setrlimit(RLIMIT_DATA, BigUint64Array.of(BigInt(limit), before[1]));
  try {
    return await work();
  } finally {
    libc.setrlimit(RLIMIT_DATA, before);
    library.close();
  }
}
