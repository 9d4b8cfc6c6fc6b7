/** Registers one kernel of ours with both tfjs backends. */
import * as tf from "@tensorflow/tfjs";
import type { BackendWasm } from "@tensorflow/tfjs-backend-wasm";
import type { CheckedWebGpuBackend } from "./checked-webgpu.ts";
import { type Address, addressOf } from "./heap.ts";

type Scalar = "f32" | "i32";
/** WGSL sees an array of `vec4f` four floats at a time, so its length must be a multiple of 4. */
type Element = Scalar | "vec4f";
/**
 * An input of `texels` is such vectors in a texture, which `texel(name, index)` reads. Each dispatch copies it there, so
 * it suits a small array that is read often. Mesa's software adapter reads a texture many times faster than a buffer.
 */
type InputElement = Element | "texels";

const DTYPES = { f32: "float32", i32: "int32", vec4f: "float32", texels: "float32" } as const;
export const WORKGROUP_SIZE = 64;
const TEXTURE_WIDTH = 1024;
const READ_TEXEL = `
  fn texel(source: texture_2d<f32>, index: i32) -> vec4f {
    return textureLoad(source, vec2u(u32(index) % ${TEXTURE_WIDTH}, u32(index) / ${TEXTURE_WIDTH}), 0);
  }`;

export interface KernelDefinition<Input extends string, Output extends string, Param extends string> {
  name: string;
  /** At most eight inputs and outputs together, which is all that WebGPU guarantees. */
  inputs: Record<Input, InputElement>;
  /** Outputs start with stale values. One may serve as scratch space. */
  outputs: Record<Output, Element>;
  params: Record<Param, Scalar>;
  /**
   * The body that each thread runs. It sees `index` (an i32 below `threads`), every input and output as a flat array,
   * and `params`. A function gives a shader for each set of params, for arrays whose length WGSL must know.
   */
  wgsl: string | ((params: Record<Param, number>) => string);
  /** Functions and constants for the body. */
  wgslHelpers?: string;
  /**
   * An export of `assembly` whose parameters have the names of the arrays and params, or a function that adds scratch
   * space or matrix products. Only a kernel that is never called on wasm goes without.
   */
  wasm?: (call: NoInfer<Record<Input | Output, Address> & Record<Param, number>>) => void;
}

export interface KernelCall<Input extends string, Output extends string, Param extends string> {
  inputs: Record<Input, tf.Tensor>;
  /** The shape of each output. */
  outputs: Record<Output, number[]>;
  params: Record<Param, number>;
  /** GPU threads; by default one for each value of the first output. Whole workgroups, if the body has barriers. */
  threads?: number;
  /**
   * GPU dispatches, which see their number in `params.round` and keep their state in the outputs. For long work:
   * Mesa's software adapter silently ends a thread's loops after 65,535 iterations in all.
   */
  rounds?: number;
}

function namesOf<Name extends string>(declared: Record<Name, unknown>): Name[] {
  return Object.keys(declared) as Name[];
}

function byName<Name extends string, Value>(names: Name[], values: Value[]): Record<Name, Value> {
  return Object.fromEntries(names.map((name, index) => [name, values[index]])) as Record<Name, Value>;
}

function shaderSource<Input extends string, Output extends string, Param extends string>(
  { inputs, outputs, params, wgsl, wgslHelpers = "" }: KernelDefinition<Input, Output, Param>,
  values: Record<Param, number>,
): string {
  const isTexture = (name: string): boolean => inputs[name as Input] === "texels";
  const arrays = [
    ...namesOf(inputs).map((name) =>
      isTexture(name) ? `var ${name}: texture_2d<f32>` : `var<storage, read> ${name}: array<${inputs[name]}>`
    ),
    ...namesOf(outputs).map((name) => `var<storage, read_write> ${name}: array<${outputs[name]}>`),
    "var<uniform> params: Params",
  ];
  // An array that a shader never mentions would be dropped from its layout.
  const mentions = [...namesOf(inputs), ...namesOf(outputs)].map((name) =>
    isTexture(name) ? `_ = textureDimensions(${name});` : `_ = arrayLength(&${name});`
  );
  const body = typeof wgsl === "string" ? wgsl : wgsl(values);
  // Every thread of a workgroup must reach a barrier, so none may leave early.
  const guard = /Barrier\(/.test(body + wgslHelpers) ? "" : "if (index >= params.threads) { return; }";
  return `
    struct Params { threads: i32, round: i32, ${namesOf(params).map((name) => `${name}: ${params[name]}`).join(", ")} }
    ${arrays.map((declaration, binding) => `@group(0) @binding(${binding}) ${declaration};`).join("\n")}
    ${namesOf(inputs).some(isTexture) ? READ_TEXEL : ""}
    ${wgslHelpers}
    @compute @workgroup_size(${WORKGROUP_SIZE})
    fn main(@builtin(global_invocation_id) invocation: vec3u, @builtin(num_workgroups) workgroups: vec3u) {
      ${mentions.join(" ")}
      let index = i32(invocation.y * workgroups.x * ${WORKGROUP_SIZE}u + invocation.x);
      ${guard}
      ${body}
    }`;
}

function packUniform(fields: [Scalar, number][]): ArrayBuffer {
  const view = new DataView(new ArrayBuffer(16 * Math.ceil(fields.length / 4)));
  fields.forEach(([type, value], index) => view[type === "f32" ? "setFloat32" : "setInt32"](4 * index, value, true));
  return view.buffer;
}

/** The function returned only computes: the op that wraps it checks the shapes. */
export function defineKernel<Input extends string, Output extends string, Param extends string>(
  definition: KernelDefinition<Input, Output, Param>,
): (call: KernelCall<Input, Output, Param>) => Record<Output, tf.Tensor> {
  type Call = KernelCall<Input, Output, Param>;
  const kernelName = `patchcube.${definition.name}`;
  const inputNames = namesOf(definition.inputs);
  const outputNames = namesOf(definition.outputs);
  const paramNames = namesOf(definition.params);

  function register<Backend extends tf.KernelBackend>(
    backendName: string,
    allocate: (backend: Backend, shape: number[], dtype: tf.DataType) => tf.TensorInfo,
    compute: (backend: Backend, tensors: tf.TensorInfo[], call: Call) => void,
  ): void {
    const kernelFunc: tf.KernelFunc = ({ backend: untyped, attrs }) => {
      const backend = untyped as Backend;
      const call = attrs as unknown as Call;
      const outputs: tf.TensorInfo[] = [];
      try {
        for (const name of outputNames) {
          outputs.push(allocate(backend, call.outputs[name], DTYPES[definition.outputs[name]]));
        }
        compute(backend, [...inputNames.map((name) => call.inputs[name]), ...outputs], call);
        return outputs;
      } catch (error) {
        for (const { dataId } of outputs) backend.disposeData(dataId);
        throw error;
      }
    };
    tf.registerKernel({ kernelName, backendName, kernelFunc });
  }

  const { wasm } = definition;
  if (wasm) {
    register<BackendWasm>(
      "wasm",
      (backend, shape, dtype) => backend.makeOutput(shape, dtype),
      (_, tensors, { params }) =>
        wasm({ ...params, ...byName([...inputNames, ...outputNames], tensors.map(addressOf)) }),
    );
  }

  register<CheckedWebGpuBackend>(
    "webgpu",
    (backend, shape, dtype) => backend.makeTensorInfo(shape, dtype),
    (backend, tensors, { params, outputs, rounds = 1, threads = tf.util.sizeFromShape(outputs[outputNames[0]]) }) => {
      if (threads === 0) return;
      const fields = paramNames.map((name): [Scalar, number] => [definition.params[name], params[name]]);
      const source = shaderSource(definition, params);
      const bindings = tensors.map((tensor, at) => ({
        tensor,
        textureWidth: definition.inputs[inputNames[at]] === "texels" ? TEXTURE_WIDTH : undefined,
      }));
      for (let round = 0; round < rounds; round++) {
        const uniform = packUniform([["i32", threads], ["i32", round], ...fields]);
        backend.dispatch(source, bindings, uniform, Math.ceil(threads / WORKGROUP_SIZE));
      }
    },
  );

  return (call) => {
    for (const name of inputNames) {
      const expected = DTYPES[definition.inputs[name]];
      const { dtype } = call.inputs[name];
      if (dtype !== expected) throw new TypeError(`${definition.name} takes ${name} as ${expected}, not ${dtype}.`);
    }
    const outputs = tf.engine().runKernel<tf.Tensor[]>(kernelName, call.inputs, call as unknown as tf.NamedAttrMap);
    return byName(outputNames, outputs);
  };
}
