/** What the pool and a compute process say to each other, over that process's standard input and output. */
import type { EngineChoice, EngineStatus } from "../../../engine/backend/start.ts";
import type { Limits } from "../../config.ts";
import type { Ending, Job } from "../job.ts";

/** The first argument of the processes that a pool starts. */
export const COMPUTE_ROLE = "--compute-process";
export const GPU_PROBE_ROLE = "--probe-gpu";

export interface ComputeSettings extends EngineChoice {
  dataDirectory: string;
  jobsDirectory: string;
  limits: Limits;
  poolSize: number;
}

export interface ComputeStatus extends EngineStatus {
  /** Whether it was found. Workers of earlier releases do not say. */
  ffmpeg?: boolean;
}

/** A batch is one call of `spread`. Its owner runs the job, and its helpers run the pieces that the owner offers. */
export type ToCompute =
  | { type: "start"; settings: ComputeSettings }
  | { type: "job"; job: Job }
  // To an owner. A result has a payload.
  | { type: "turn"; wanted: number; returned: number[] }
  | { type: "result"; batch: number; index: number }
  // To a helper, each with a payload.
  | { type: "shared"; work: string }
  | { type: "piece" };

export type FromCompute =
  | { type: "ready"; engine: ComputeStatus; memory: number }
  | { type: "unfit"; reason: string }
  | { type: "progress"; fraction: number; memory: number }
  | { type: "ended"; ending: Ending; memory: number; stack?: string }
  // From an owner. What is shared and what is offered are payloads.
  | { type: "turn"; batch: number; unclaimed: number }
  | { type: "shared"; work: string }
  | { type: "offer"; index: number }
  | { type: "release" }
  // From a helper. Without a payload, the piece failed.
  | { type: "helped"; memory: number };

/** The payload of a result. The dispatches count toward its owner's job. */
export interface Helped<Result = unknown> {
  result: Result;
  dispatches: number;
}

/** The pool passes payloads on as the chunks in which they came, and never looks inside. */
export interface Frame<Message> {
  message: Message;
  payload: Uint8Array[];
}

/** A marker, the length of the message's JSON, and the length of the payload. */
export const PREFIX_BYTES = 16;
const MARKER = 0x70637562;

/** The prefix and the message. The payload follows them. */
export function encodeHead(message: ToCompute | FromCompute, payload: Uint8Array[]): Uint8Array {
  const text = new TextEncoder().encode(JSON.stringify(message));
  const head = new Uint8Array(PREFIX_BYTES + text.length);
  const view = new DataView(head.buffer);
  view.setUint32(0, MARKER);
  view.setUint32(4, text.length);
  view.setFloat64(8, payload.reduce((sum, { length }) => sum + length, 0));
  head.set(text, PREFIX_BYTES);
  return head;
}

export function decodePrefix(prefix: Uint8Array): { messageBytes: number; payloadBytes: number } {
  const view = new DataView(prefix.buffer, prefix.byteOffset);
  if (view.getUint32(0) !== MARKER) throw new Error("Something other than a message came down the pipe.");
  return { messageBytes: view.getUint32(4), payloadBytes: view.getFloat64(8) };
}

export function decodeMessage<Message>(bytes: Uint8Array): Message {
  return JSON.parse(new TextDecoder().decode(bytes));
}
