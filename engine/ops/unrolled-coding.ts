/**
 * All the steps of conv-sparse in one sweep down the image, on the wasm heap. Each step trails the one before by a few
 * rows, so the codes stay in the cache, where a step at a time would stream them through memory.
 */
import type { Image } from "../arrays.ts";
import { assembly, heapFloats, withScratch } from "../backend/heap.ts";
import { gemm } from "./gemm.ts";
import { patchesAlong, type PatchGrid } from "./patches.ts";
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
  /** The width of the frame of zeros that `noisy` has. */
  border: number;
}

/** What the last step leaves of `noisy`. */
export function sweepResidual(noisy: Image, coding: UnrolledCoding): Float32Array {
  const { size, stride, steps, filters, contexts, border } = coding, { width, height, channels } = noisy;
  const across = patchesAlong(width, coding), down = patchesAlong(height, coding);
  const line = width * channels, run = size * channels, length = size * run;
  const lag = Math.max(size / stride - 1, POOL_RADIUS), liveRows = (steps - 1) * lag + 1;
  const liveContexts = lag + POOL_RADIUS + 1;
  const { unfoldRow, foldRow, poolRow, reweightedShrink, settleLines } = assembly();
  const at = (array: number, index: number): number => array + 4 * index;

  return withScratch(({ reserve, copyOf }) => {
    const signal = copyOf(noisy.data), residual = copyOf(noisy.data), gains = copyOf(coding.gains);
    const banks = copyOf(coding.filterBanks), maps = copyOf(coding.contextMaps), thresholds = copyOf(coding.thresholds);
    const patches = reserve(across * length), update = reserve(across * filters), relief = reserve(across * filters);
    const zeros = copyOf(new Float32Array(across * filters)), codeRows = reserve(liveRows * across * filters);
    const contextRows = reserve(steps * liveContexts * across * contexts), context = reserve(across * contexts);
    const sums = reserve((across + 2 * POOL_RADIUS) * contexts);
    // For each step, the lines of its estimate that later rows of codes still add to.
    const windows = copyOf(new Float32Array(steps * size * line));

    const bank = (index: number): number => at(banks, index * filters * length);
    const map = (index: number): number => at(maps, index * filters * contexts);
    const contextsAfter = (step: number): number => at(contextRows, step * liveContexts * across * contexts);
    const multiply = (a: number, inner: number, b: number, columns: number, c: number, transposeB: boolean): void =>
      gemm({ rows: across, columns, inner, a, b, c, transposeB });

    function advance(step: number, row: number): void {
      const codes = at(codeRows, row % liveRows * across * filters), window = at(windows, step * size * line);
      const top = row * stride, magnitudes = update;
      unfoldRow(at(residual, top * line), patches, across, size, line, run, stride * channels);
      multiply(patches, length, bank(2 * step), filters, update, true);
      if (step > 0) {
        poolRow(contextsAfter(step - 1), liveContexts, row, down, across, contexts, sums, context);
        multiply(context, contexts, map(2 * step - 1), filters, relief, true);
      }
      const [previous, lowering] = step > 0 ? [codes, relief] : [zeros, zeros];
      const limits = at(thresholds, step * filters);
      reweightedShrink(
        previous,
        update,
        lowering,
        limits,
        at(gains, row * across),
        codes,
        magnitudes,
        1,
        across,
        filters,
      );
      if (step < steps - 1) {
        multiply(
          magnitudes,
          filters,
          map(2 * step),
          contexts,
          at(contextsAfter(step), row % liveContexts * across * contexts),
          false,
        );
      }
      multiply(codes, filters, bank(2 * step + 1), length, patches, false);
      foldRow(patches, window, across, size, line, run, stride * channels);
      const finished = row === down - 1 ? size : stride;
      const first = Math.max(border - top, 0), end = Math.min(finished, height - border - top);
      settleLines(
        at(signal, top * line),
        at(residual, top * line),
        window,
        first,
        end,
        line,
        border * channels,
        stride,
        size,
      );
    }

    for (let front = 0; front < down + (steps - 1) * lag; front++) {
      for (let step = 0; step < steps; step++) {
        const row = front - step * lag;
        if (row >= 0 && row < down) advance(step, row);
      }
    }
    return heapFloats(residual, noisy.data.length).slice();
  });
}
