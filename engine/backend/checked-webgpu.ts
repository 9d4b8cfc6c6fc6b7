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

const TEXEL_BYTES = 16;

export interface Binding {
  tensor: tf.TensorInfo;
  /** Binds a copy as a texture of four floats to a texel, with so many texels in a row. A multiple of 16. */
  textureWidth?: number;
}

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
    const reading = super.getBufferData(buffer);
    // Reads may overlap, so each takes the errors of the work before it now, and none of the work that follows.
    const errors = this.#takeErrors();
    try {
      return await reading;
    } finally {
      this.#throwOnError(await errors);
      this.#dropIdleBuffers();
    }
  }

  /** Runs our own WGSL, with the tensors bound in order and `params` as the uniform after them. */
  dispatch(source: string, bindings: Binding[], params: ArrayBuffer, workgroups: number): void {
    deviceTraffic.dispatches++;
    const { device } = this;
    const buffers = bindings.map(({ tensor: { dataId } }) => {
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
    const encoder = device.createCommandEncoder();
    const textures = bindings.map(({ textureWidth }, at) =>
      textureWidth ? this.#copyToTexture(encoder, buffers[at], textureWidth) : undefined
    );
    const entries = [...buffers, uniform].map((buffer, binding) => ({
      binding,
      resource: textures[binding]?.createView() ?? { buffer },
    }));
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
    const rows = Math.ceil(workgroups / MOST_WORKGROUPS_PER_SIDE);
    pass.dispatchWorkgroups(Math.ceil(workgroups / rows), rows);
    pass.end();
    device.queue.submit([encoder.finish()]);
    this.bufferManager.releaseBuffer(uniform);
    for (const texture of textures) texture?.destroy();
  }

  #copyToTexture(encoder: GPUCommandEncoder, buffer: GPUBuffer, width: number): GPUTexture {
    const texels = buffer.size / TEXEL_BYTES;
    const [wholeRows, rest] = [Math.floor(texels / width), texels % width];
    const texture = this.device.createTexture({
      // Mesa would compile a shader once more for heights that are not powers of two.
      size: [width, 2 ** Math.ceil(Math.log2(wholeRows + 1))],
      format: "rgba32float",
      usage: GPUTextureUsage.TEXTURE_BINDING | GPUTextureUsage.COPY_DST,
    });
    const bytesPerRow = TEXEL_BYTES * width;
    if (wholeRows > 0) encoder.copyBufferToTexture({ buffer, bytesPerRow }, { texture }, [width, wholeRows]);
    if (rest > 0) {
      const lastRow = { buffer, bytesPerRow, offset: wholeRows * bytesPerRow };
      encoder.copyBufferToTexture(lastRow, { texture, origin: [0, wholeRows] }, [rest, 1]);
    }
    return texture;
  }

  #pipelineFor(code: string): GPUComputePipeline {
    const pipeline = this.#pipelines.get(code) ?? this.device.createComputePipeline({
      layout: "auto",
      compute: { module: this.device.createShaderModule({ code }), entryPoint: "main" },
    });
    this.#pipelines.set(code, pipeline);
    return pipeline;
  }

  #takeErrors(): Promise<(GPUError | null)[]> {
    const popped = ERROR_FILTERS.map(() => this.device.popErrorScope());
    for (const filter of ERROR_FILTERS) this.device.pushErrorScope(filter);
    return Promise.all(popped);
  }

  #throwOnError(errors: (GPUError | null)[]): void {
    const error = errors.find((found) => found !== null);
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
