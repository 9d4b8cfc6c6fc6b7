/** Networks in ONNX Runtime, which is an optional package and is loaded at first use. */
import type * as Ort from "onnxruntime-node";
import { Refusal } from "../../refusal.ts";
import { MOST_NETWORK_BYTES, withMemoryLimit } from "./memory.ts";
import { screenOnnx } from "./screen.ts";

export interface Values {
  shape: readonly number[];
  data: Float32Array | Float16Array;
}

/** An input as the file declares it. A length that is left open is a name. */
export interface Port {
  name: string;
  type: string;
  shape: readonly (number | string)[];
}

const INSTALL = "ONNXRUNTIME_NODE_INSTALL=skip npm install onnxruntime-node";
const OUT_OF_MEMORY = /failed to allocate|bad_alloc|allocation failed|out of memory|overflow/i;
/** Enough for a client that denoises and enlarges in turn. */
const MOST_KEPT = 2;

let runtime: typeof Ort | undefined;

async function loadRuntime(): Promise<typeof Ort> {
  // Its native part takes float16 only as a Uint16Array, which its Tensor uses only if the first one finds no Float16Array.
  const { Float16Array } = globalThis;
  Object.assign(globalThis, { Float16Array: undefined });
  try {
    const loaded = await import("onnxruntime-node");
    new loaded.Tensor("float16", new Uint16Array(1));
    return loaded;
  } catch (error) {
    const cause = String((error as Error).message).split("\n")[0];
    throw new Refusal(
      "unsupported",
      `ONNX networks need the package onnxruntime-node. Run "${INSTALL}" beside patchcube, and restart it. (${cause})`,
    );
  } finally {
    Object.assign(globalThis, { Float16Array });
  }
}

function refusalOf(error: unknown, failing: string): Refusal {
  // The runtime's messages name places in its own source, which tell a user nothing.
  const cause = String((error as Error).message).replace(/\S+\.(cc|h):\d+ /g, "").replace(/\s+/g, " ").trim();
  return OUT_OF_MEMORY.test(cause)
    ? new Refusal("limit", `The ONNX network needs too much memory; the limit is ${MOST_NETWORK_BYTES} bytes.`)
    : new Refusal("content", `The ONNX network ${failing}: ${cause.slice(0, 400)}`);
}

export class Session {
  #session!: Ort.InferenceSession;
  /** Kept only while a GPU has the network, to load it again should that fail. */
  #bytesForCpu?: Uint8Array;

  static async open(bytes: Uint8Array, triesGpu: boolean): Promise<Session> {
    screenOnnx(bytes);
    runtime ??= await loadRuntime();
    const session = new Session();
    if (triesGpu) await session.#load(bytes, "webgpu").catch(() => session.#load(bytes, "cpu"));
    else await session.#load(bytes, "cpu");
    return session;
  }

  get provider(): "webgpu" | "cpu" {
    return this.#bytesForCpu ? "webgpu" : "cpu";
  }

  get inputs(): Port[] {
    return this.#session.inputMetadata.map((port) => ({ type: "no tensor", shape: [], ...port }));
  }

  /** Gives the first output. */
  async run(inputs: Record<string, Values>): Promise<Values> {
    const feeds = Object.fromEntries(
      Object.entries(inputs).map(([name, { shape, data }]) => [
        name,
        data instanceof Float32Array
          ? new runtime!.Tensor("float32", data, shape)
          : new runtime!.Tensor("float16", new Uint16Array(data.buffer), shape),
      ]),
    );
    const [first] = this.#session.outputNames;
    const run = async (): Promise<Ort.Tensor> =>
      (await this.#session.run(feeds, [first], { logSeverityLevel: 4 }))[first];
    let output: Ort.Tensor;
    try {
      output = await (this.#bytesForCpu ? run() : withMemoryLimit(run));
    } catch (error) {
      if (!this.#bytesForCpu) throw refusalOf(error, "failed");
      await this.#load(this.#bytesForCpu, "cpu");
      return await this.run(inputs);
    }
    const { type, dims: shape } = output, data = output.data as Float32Array;
    if (type === "float32") return { shape, data };
    if (type === "float16") return { shape, data: new Float16Array(data.buffer, data.byteOffset, data.length) };
    throw new Refusal("content", `The ONNX network answers in ${type}, and a picture must be float32 or float16.`);
  }

  release(): Promise<void> {
    return this.#session.release();
  }

  async #load(bytes: Uint8Array, provider: "webgpu" | "cpu"): Promise<void> {
    const create = (): Promise<Ort.InferenceSession> =>
      runtime!.InferenceSession.create(bytes, {
        executionProviders: [provider],
        // The tiles are spread over one process for each core.
        intraOpNumThreads: 1,
        // A pattern reserves a further block for each size of tile.
        enableMemPattern: false,
        logSeverityLevel: 4,
      });
    const loaded = await (provider === "cpu" ? withMemoryLimit(create) : create()).catch((error) => {
      throw refusalOf(error, "cannot be loaded");
    });
    await this.#session?.release();
    this.#session = loaded;
    this.#bytesForCpu = provider === "webgpu" ? bytes : undefined;
  }
}

/** The one that was used last comes last. */
const kept = new Map<string, Session>();

/** Keeps a network loaded in this process from job to job. */
export async function keptSession(key: string, open: () => Promise<Session>): Promise<Session> {
  const session = kept.get(key) ?? await open();
  kept.delete(key);
  kept.set(key, session);
  for (const [oldKey, old] of [...kept].slice(0, -MOST_KEPT)) {
    kept.delete(oldKey);
    await old.release();
  }
  return session;
}
