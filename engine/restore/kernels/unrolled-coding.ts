/**
 * All the steps of conv-sparse in one sweep down the image, on the wasm heap. Each step trails the one before by a few
 * rows, so the codes stay in the cache, where a step at a time would stream them through memory.
 */
import type { Image } from "../../arrays.ts";
import { assembly } from "../../backend/assembly.ts";
import { gemm } from "../../backend/gemm.ts";
import { type Address, at, heapFloats, withScratch } from "../../backend/heap.ts";
import { patchesAlong, type PatchGrid } from "../../ops/patches.ts";
import { POOL_RADIUS } from "./pool-context.ts";

export interface UnrolledCoding extends PatchGrid {
  steps: number;
  filters: number;
  contexts: number;
  /** (2·steps) × filters × patch length: analysis and synthesis in turn. */
  filterBanks: Float32Array;
  /** (2·steps − 2) × filters × contexts: from the magnitudes to the context, and from there to the relief, in turn. */
  contextMaps: Float32Array;
  /** steps × filters */
  thresholds: Float32Array;
  /** One for each code's position. */
  gains: Float32Array;
}

/** Zeros around an image, so that there is one code for every `stride` pixels. They are no part of the data term. */
export function border({ size, stride }: PatchGrid): number {
  return (size - stride) / 2;
}

/** What the last step leaves of `noisy`. */
export function sweepResidual(noisy: Image, coding: UnrolledCoding): Float32Array {
  const { size, stride, steps, filters, contexts } = coding;
  const { channels, data } = noisy;
  const frame = border(coding);
  const width = noisy.width + 2 * frame;
  const height = noisy.height + 2 * frame;
  const across = patchesAlong(width, coding);
  const down = patchesAlong(height, coding);
  const line = width * channels;
  const run = size * channels;
  const length = size * run;
  const lag = Math.max(size / stride - 1, POOL_RADIUS);
  const liveRows = (steps - 1) * lag + 1;
  const liveContexts = lag + POOL_RADIUS + 1;
  const { unfoldRow, foldRow, poolRow, shrinkRow, settleLines } = assembly;
  const grid = { count: across, size, line, run, step: stride * channels };
  const ownLine = noisy.width * channels;
  const startOf = (y: number): number => (y + frame) * line + frame * channels;

  return withScratch(({ reserve, copyOf }) => {
    const signal = reserve(height * line);
    const residual = reserve(height * line);
    const gains = copyOf(coding.gains);
    const framed = heapFloats(signal, height * line).fill(0);
    for (let y = 0; y < noisy.height; y++) framed.set(data.subarray(y * ownLine, (y + 1) * ownLine), startOf(y));
    heapFloats(residual, height * line).set(framed);
    const banks = copyOf(coding.filterBanks);
    const maps = copyOf(coding.contextMaps);
    const thresholds = copyOf(coding.thresholds);
    const patches = reserve(across * length);
    const relief = reserve(across * filters);
    const codeRows = reserve(liveRows * across * filters);
    const contextRows = reserve(steps * liveContexts * across * contexts);
    const context = reserve(across * contexts);
    const sums = reserve((across + 2 * POOL_RADIUS) * contexts);
    // For each step, the lines of its estimate that later rows of codes still add to.
    const windows = copyOf(new Float32Array(steps * size * line));

    const bank = (index: number): Address => at(banks, index * filters * length);
    const map = (index: number): Address => at(maps, index * filters * contexts);
    const contextsAfter = (step: number): Address => at(contextRows, step * liveContexts * across * contexts);
    const rows = across;

    function updateCodes(step: number, row: number, codes: Address): void {
      unfoldRow({ image: at(residual, row * stride * line), patches, ...grid });
      const beta = step === 0 ? 0 : 1;
      gemm({ rows, columns: filters, inner: length, a: patches, b: bank(2 * step), transposeB: true, c: codes, beta });
      if (step === 0) heapFloats(relief, across * filters).fill(0);
      else {
        const live = { rows: contextsAfter(step - 1), kept: liveContexts };
        poolRow({ ...live, row, down, across, depth: contexts, sums, pooled: context });
        gemm({
          rows,
          columns: filters,
          inner: contexts,
          a: context,
          b: map(2 * step - 1),
          transposeB: true,
          c: relief,
        });
      }
      const limits = { thresholds: at(thresholds, step * filters), gains: at(gains, row * across) };
      shrinkRow({ codes, relief, ...limits, positions: across, filters });
      if (step === steps - 1) return;
      const magnitudes = relief;
      const nextContext = at(contextsAfter(step), row % liveContexts * across * contexts);
      gemm({ rows, columns: contexts, inner: filters, a: magnitudes, b: map(2 * step), c: nextContext });
    }

    function updateResidual(step: number, row: number, codes: Address): void {
      const window = at(windows, step * size * line);
      const top = row * stride;
      gemm({ rows, columns: length, inner: filters, a: codes, b: bank(2 * step + 1), c: patches });
      foldRow({ patches, image: window, ...grid });
      const finished = row === down - 1 ? size : stride;
      const edge = frame * channels;
      const first = Math.max(frame - top, 0);
      const end = Math.min(finished, height - frame - top);
      const lines = { signal: at(signal, top * line), residual: at(residual, top * line), window };
      settleLines({ ...lines, first, end, line, edge, stride, size });
    }

    for (let front = 0; front < down + (steps - 1) * lag; front++) {
      for (let step = 0; step < steps; step++) {
        const row = front - step * lag;
        if (row < 0 || row >= down) continue;
        const codes = at(codeRows, row % liveRows * across * filters);
        updateCodes(step, row, codes);
        updateResidual(step, row, codes);
      }
    }
    const found = new Float32Array(data.length);
    for (let y = 0; y < noisy.height; y++) found.set(heapFloats(at(residual, startOf(y)), ownLine), y * ownLine);
    return found;
  });
}
