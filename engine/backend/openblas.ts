/** The system's OpenBLAS, through Deno's FFI. Node has no FFI, and runs without it. */

const LIBRARY_NAMES = [
  "libopenblas.so.0",
  "libopenblas.so",
  "/opt/homebrew/opt/openblas/lib/libopenblas.dylib",
  "/usr/local/opt/openblas/lib/libopenblas.dylib",
  "libopenblas.dll",
];

const CORE_SYMBOLS = {
  openblas_set_num_threads: { parameters: ["i32"], result: "void" },
  // Addresses go as plain numbers: they point into the WebAssembly heap, and a view for each would cost more.
  cblas_sgemm: {
    parameters: ["i32", "i32", "i32", "i32", "i32", "i32", "f32", "u64", "i32", "u64", "i32", "f32", "u64", "i32"],
    result: "void",
  },
} as const;

export const CBLAS = { rowMajor: 101, plain: 111, transposed: 112 } as const;

let loaded: { path: string; symbols: Deno.DynamicLibrary<typeof CORE_SYMBOLS>["symbols"] } | undefined;

/** `choice` is `auto`, `off` or a library's path. Only a path that cannot be loaded is an error. */
export function loadOpenBlas(choice: string): void {
  loaded = undefined;
  if (choice === "off") return;
  for (const path of choice === "auto" ? LIBRARY_NAMES : [choice]) {
    try {
      const { symbols } = Deno.dlopen(path, CORE_SYMBOLS);
      // Each process keeps to one core, which also makes the rounding the same on every machine size.
      symbols.openblas_set_num_threads(1);
      loaded = { path, symbols };
      return;
    } catch (cause) {
      if (choice !== "auto") throw new Error(`OpenBLAS could not be loaded from "${path}": ${cause}`, { cause });
    }
  }
}

export function openBlas(): Deno.DynamicLibrary<typeof CORE_SYMBOLS>["symbols"] | undefined {
  return loaded?.symbols;
}

/** Further BLAS or LAPACK routines, bound at first use. The getter gives nothing where the library lacks them. */
export function openBlasRoutines<const Routines extends Deno.ForeignLibraryInterface>(
  routines: Routines,
): () => Deno.DynamicLibrary<Routines>["symbols"] | undefined {
  const bound = new Map<string, Deno.DynamicLibrary<Routines>["symbols"] | undefined>();
  return () => {
    if (!loaded) return undefined;
    if (!bound.has(loaded.path)) {
      try {
        bound.set(loaded.path, Deno.dlopen(loaded.path, routines).symbols);
      } catch {
        bound.set(loaded.path, undefined); // a build without LAPACK
      }
    }
    return bound.get(loaded.path);
  };
}
