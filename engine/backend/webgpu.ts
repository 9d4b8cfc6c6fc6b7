import * as tf from "@tensorflow/tfjs";
import { overrideLongProducts } from "./product-in-parts.ts";

let isRegistered = false;

/** Makes WebGPU the backend, or throws the reason why it cannot be. */
export async function startWebGpu({ allowSoftware }: { allowSoftware: boolean }): Promise<void> {
  const adapter = await globalThis.navigator?.gpu?.requestAdapter({ powerPreference: "high-performance" });
  if (!adapter) throw new Error("WebGPU found no adapter. Install a Vulkan driver, or use the wasm backend.");
  if (adapter.info.isFallbackAdapter && !allowSoftware) throw new Error("The only WebGPU adapter is a software one.");

  // Loaded late, since most processes never need it.
  const { CheckedWebGpuBackend } = await import("./checked-webgpu.ts");
  // Not `findBackend`: it would start tfjs's own backend, which would take the place of ours once it was ready.
  if (!isRegistered) {
    const { limits } = adapter;
    const device = await adapter.requestDevice({
      requiredLimits: {
        maxBufferSize: limits.maxBufferSize,
        maxStorageBufferBindingSize: limits.maxStorageBufferBindingSize,
        maxComputeWorkgroupStorageSize: limits.maxComputeWorkgroupStorageSize,
        maxComputeWorkgroupSizeX: limits.maxComputeWorkgroupSizeX,
        maxComputeInvocationsPerWorkgroup: limits.maxComputeInvocationsPerWorkgroup,
      },
    });
    if (tf.findBackendFactory("webgpu")) tf.removeBackend("webgpu");
    tf.registerBackend("webgpu", () => new CheckedWebGpuBackend(device, adapter.info));
    overrideLongProducts();
    isRegistered = true;
  }
  // Forwarded to the CPU, small ops would use tfjs's plain JavaScript kernels, and round differently by size.
  tf.env().set("WEBGPU_CPU_FORWARD", false);
  if (!(await tf.setBackend("webgpu"))) throw new Error("The WebGPU backend of tfjs did not start.");
}
