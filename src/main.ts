/** The entry of every process. Each kind loads only its own code, which keeps it small and quick to start. */
import { COMPUTE_ROLE, GPU_PROBE_ROLE } from "./jobs/compute/messages.ts";

if (Deno.args[0] === COMPUTE_ROLE) {
  await (await import("./jobs/compute/process.ts")).runComputeProcess();
} else if (Deno.args[0] === GPU_PROBE_ROLE) {
  const adapter = await navigator.gpu?.requestAdapter({ powerPreference: "high-performance" });
  Deno.exit(adapter && !adapter.info.isFallbackAdapter ? 0 : 1);
} else {
  Deno.exit(await (await import("./cli/program.ts")).runCommandLine(Deno.args));
}
