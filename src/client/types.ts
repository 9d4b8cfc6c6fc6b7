/** The JSON that a server answers with. */
import type { Options } from "./catalog.ts";

export type { Fields, Options } from "./catalog.ts";

export type Task = keyof Options;

/** An error as RFC 9457 has it. */
export interface Problem {
  type: string;
  title: string;
  status: number;
  /** Names the field or file, the rule, and what was received. */
  detail: string;
}

/** What ran. It also has each option as resolved, such as an estimated `sigma`. Importing a model reports nothing. */
export interface Report {
  method?: string;
  backend?: "wasm" | "webgpu";
  /** How many shaders ran on the GPU. With none, `backend` is `wasm`. */
  dispatches?: number;
  seconds?: number;
  warnings: string[];
  iterations?: number;
  converged?: boolean;
  [name: string]: unknown;
}

export interface Job {
  id: string;
  state: "queued" | "running" | "succeeded" | "failed" | "cancelled";
  /** From 0 to 1. */
  progress: number;
  task: string;
  method?: string;
  created_at: string;
  finished_at?: string;
  /** The path of the result, once the job has succeeded. */
  result?: string;
  report?: Report;
  error?: Problem;
}

/** What a stored model says of itself. */
export interface Card {
  name: string;
  method: string;
  options: Record<string, unknown>;
  labels?: string[];
  metrics: Record<string, unknown>;
  format_version: number;
}
