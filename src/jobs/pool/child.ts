/** The pool's end of one compute process. */
import { Buffer } from "node:buffer";
import { withoutSecrets } from "../../config.ts";
import { denoArguments, findFfmpeg, nativeEnvironment } from "../../runtime.js";
import {
  COMPUTE_ROLE,
  type ComputeSettings,
  decodeMessage,
  decodePrefix,
  encodeHead,
  type Frame,
  type FromCompute,
  GPU_PROBE_ROLE,
  PREFIX_BYTES,
  type ToCompute,
} from "../compute/messages.ts";
import { collectingGarbage } from "../garbage.ts";

export interface Child {
  readonly pid: number;
  send(message: ToCompute, payload?: Uint8Array[]): void;
  kill(): void;
  /** Says how it ended, after its last message. */
  readonly exited: Promise<string>;
}

const GPU_PROBE_TIMEOUT_MS = 20_000;

function environment(): Record<string, string> {
  return { ...withoutSecrets(Deno.env.toObject()), ...nativeEnvironment() };
}

/** It decodes strangers' files, so it gets no network, no keys, no program but ffmpeg, and only the folders it works in. */
export function startChild(
  { dataDirectory, jobsDirectory }: ComputeSettings,
  alsoReads: string[],
  onFrame: (frame: Frame<FromCompute>) => void,
): Child {
  const folders = [dataDirectory, jobsDirectory];
  const programs = findFfmpeg(Deno.env.toObject());
  const run = Object.values(programs ?? {});
  const process = new Deno.Command(Deno.execPath(), {
    args: [...denoArguments({ read: [...folders, ...alsoReads], write: folders, run, ffi: true }), COMPUTE_ROLE],
    clearEnv: true,
    env: { ...environment(), TMPDIR: jobsDirectory, PATCHCUBE_FFMPEG: programs?.ffmpeg ?? "off" },
    stdin: "piped",
    stdout: "piped",
  }).spawn();
  const writer = process.stdin.getWriter();
  const kill = (): void => {
    try {
      process.kill("SIGKILL");
    } catch {
      // It has ended already.
    }
  };
  const listen = async (): Promise<string> => {
    const fault = await readFrames(process.stdout, onFrame).then(() => undefined, (error) => String(error));
    if (fault) kill();
    const { code, signal } = await process.status;
    await writer.close().catch(() => {});
    return fault ?? signal ?? `exit status ${code}`;
  };
  return {
    pid: process.pid,
    kill,
    exited: listen(),
    send(message, payload = []): void {
      // A broken pipe means that it has died, which `exited` reports.
      for (const bytes of [encodeHead(message, payload), ...payload]) writer.write(bytes).catch(() => {});
    },
  };
}

export async function readFrames<Message>(
  stream: ReadableStream<Uint8Array>,
  onFrame: (frame: Frame<Message>) => void,
): Promise<void> {
  const chunks: Uint8Array[] = [];
  let buffered = 0;
  let sizes: ReturnType<typeof decodePrefix> | undefined;
  const take = (length: number): Uint8Array[] => {
    const taken = [];
    for (buffered -= length; length > 0; length -= taken[taken.length - 1].length) {
      const chunk = chunks.shift()!;
      if (chunk.length > length) chunks.unshift(chunk.subarray(length));
      taken.push(chunk.subarray(0, length));
    }
    return taken;
  };
  for await (const chunk of collectingGarbage(stream)) {
    chunks.push(chunk);
    buffered += chunk.length;
    while (sizes || buffered >= PREFIX_BYTES) {
      sizes ??= decodePrefix(Buffer.concat(take(PREFIX_BYTES)));
      const { messageBytes, payloadBytes } = sizes;
      if (buffered < messageBytes + payloadBytes) break;
      sizes = undefined;
      onFrame({ message: decodeMessage(Buffer.concat(take(messageBytes))), payload: take(payloadBytes) });
    }
  }
}

/** Asks in a process of its own, since looking loads every Vulkan driver for good, and a driver may crash or hang. */
export async function hasHardwareGpu(): Promise<boolean> {
  const { success } = await new Deno.Command(Deno.execPath(), {
    args: [...denoArguments({}), GPU_PROBE_ROLE],
    clearEnv: true,
    env: environment(),
    stdout: "null",
    stderr: "null",
    signal: AbortSignal.timeout(GPU_PROBE_TIMEOUT_MS),
  }).output();
  return success;
}
