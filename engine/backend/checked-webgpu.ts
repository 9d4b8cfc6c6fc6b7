/** tfjs's WebGPU backend, changed so that a failure throws. As it comes, it answers zeros or stale data. */
import * as tf from "@tensorflow/tfjs";
import { WebGPUBackend } from "@tensorflow/tfjs-backend-webgpu";
import { Refusal } from "../refusal.ts";
import { destroyIdleBuffers } from "./tfjs-private.ts";
import { deviceTraffic } from "./traffic.ts";

const ERROR_FILTERS: GPUErrorFilter[] = ["validation", "out-of-memory", "internal"];
const MOST_WORKGROUPS_PER_SIDE = 65535;
/** tfjs keeps freed buffers by exact size for ever, so requests of ever new sizes would fill the device. */
const MOST_IDLE_BYTES = 256 * 2 ** 20;

export class CheckedWebGpuBackend extends WebGPUBackend {
  readonly #pipelines = new Map<string, GPUComputePipeline>();
  #lostBecause: string | undefined;

  constructor(device: GPUDevice, adapterInfo: GPUAdapterInfo) {
    super(device, adapterInfo);
    device.lost.then(({ message }) => this.#lostBecause = message || "no reason given");
    for (const filter of ERROR_FILTERS) device.pushErrorScope(filter);
  }

  get largestBufferBytes(): number {
    return Math.min(this.device.limits.maxStorageBufferBindingSize, this.device.limits.maxBufferSize);
  }

  override write(values: tf.backend_util.BackendValues, shape: number[], dtype: tf.DataType): object {
    const bytes = 4 * tf.util.sizeFromShape(shape);
    if (bytes > this.largestBufferBytes) {
      throw new Refusal(
        "limit",
        `An array of ${shape.join("×")} needs ${bytes} bytes; this GPU's buffers end at ${this.largestBufferBytes}.`,
      );
    }
    return super.write(values, shape, dtype);
  }

  override runWebGPUProgram(...call: Parameters<WebGPUBackend["runWebGPUProgram"]>): tf.TensorInfo {
    deviceTraffic.dispatches++;
    return super.runWebGPUProgram(...call);
  }

  override async getBufferData(buffer: GPUBuffer): Promise<ArrayBuffer> {
    deviceTraffic.readBacks++;
    try {
      return await super.getBufferData(buffer);
    } finally {
      await this.#throwOnError();
      this.#dropIdleBuffers();
    }
  }

  /** Runs our own WGSL, with the tensors bound in order and `params` as the uniform after them. */
  dispatch(source: string, tensors: tf.TensorInfo[], params: ArrayBuffer, workgroups: number): void {
    deviceTraffic.dispatches++;
    const { device } = this;
    const buffers = tensors.map(({ dataId }) => {
      this.uploadToGPU(dataId);
      return this.tensorMap.get(dataId).resource as GPUBuffer;
    });
    const uniform = this.bufferManager.acquireBuffer(
      params.byteLength,
      GPUBufferUsage.UNIFORM | GPUBufferUsage.COPY_DST,
    );
    // What tfjs has recorded must run first, and may still read a uniform buffer that it has released.
    this.ensureCommandEncoderReady();
    this.endComputePassEncoder();
    this.submitQueue();
    device.queue.writeBuffer(uniform, 0, params);

    const pipeline = this.#pipelineFor(source);
    const entries = [...buffers, uniform].map((buffer, binding) => ({ binding, resource: { buffer } }));
    const encoder = device.createCommandEncoder();
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
    const rows = Math.ceil(workgroups / MOST_WORKGROUPS_PER_SIDE);
    pass.dispatchWorkgroups(Math.ceil(workgroups / rows), rows);
    pass.end();
    device.queue.submit([encoder.finish()]);
    this.bufferManager.releaseBuffer(uniform);
  }

  #pipelineFor(code: string): GPUComputePipeline {
    const pipeline = this.#pipelines.get(code) ?? this.device.createComputePipeline({
      layout: "auto",
      compute: { module: this.device.createShaderModule({ code }), entryPoint: "main" },
    });
    this.#pipelines.set(code, pipeline);
    return pipeline;
  }

  async #throwOnError(): Promise<void> {
    const popped = ERROR_FILTERS.map(() => this.device.popErrorScope());
    for (const filter of ERROR_FILTERS) this.device.pushErrorScope(filter);
    const error = (await Promise.all(popped)).find((found) => found !== null);
    if (this.#lostBecause !== undefined) throw new Error(`The WebGPU device was lost: ${this.#lostBecause}`);
    if (error) throw new Error(`WebGPU failed: ${error.message}`);
  }

  #dropIdleBuffers(): void {
    const manager = this.bufferManager;
    if (manager.numBytesAllocated - manager.numBytesUsed <= MOST_IDLE_BYTES) return;
    this.ensureCommandEncoderReady();
    this.endComputePassEncoder();
    this.submitQueue();
    destroyIdleBuffers(this);
  }
}
