/** The exports of the ops' AssemblyScript, typed from their own signatures by scripts/build-kernels.ts. */
import { bindKernels, type KernelExports, PLAIN_KERNELS, RELAXED_KERNELS } from "./compiled.ts";
import { heapMemory } from "./heap.ts";

let linked: KernelExports | undefined;

function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  return Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
}

function link(): KernelExports {
  const relaxed = fromBase64(RELAXED_KERNELS);
  const module = new WebAssembly.Module(WebAssembly.validate(relaxed) ? relaxed : fromBase64(PLAIN_KERNELS));
  return new WebAssembly.Instance(module, { env: { memory: heapMemory() } }).exports as KernelExports;
}

/** They can be called under either backend, since the wasm one is always loaded. */
export const assembly: ReturnType<typeof bindKernels> = bindKernels(() => linked ??= link());
