/**
 * All the steps of conv-sparse in one sweep down the image, on the wasm heap. Each step trails the one before by a few
 * rows, so the codes stay in the cache, where a step at a time would stream them through memory.
 */
import type { Image } from "../arrays.ts";
import { assembly, heapFloats, withScratch } from "../backend/heap.ts";
import { gemm } from "./gemm.ts";
import { patchesAlong, type PatchGrid } from "./patches.ts";

export interface UnrolledCoding extends PatchGrid {
  steps: number;
  filters: number;
  /** Both steps × filters × patch length. */
  analysis: Float32Array;
  synthesis: Float32Array;
  /** steps × filters */
  thresholds: Float32Array;
  /** One for each code's position. */
  gains: Float32Array;
  /** The width of the frame of zeros that `noisy` has. */
  border: number;
}

/** What the last step leaves of `noisy`. */
export function sweepResidual(noisy: Image, coding: UnrolledCoding): Float32Array {
  const { size, stride, steps, filters, border } = coding, { width, height, channels } = noisy;
  const across = patchesAlong(width, coding), down = patchesAlong(height, coding);
  const line = width * channels, run = size * channels, length = size * run;
  const lag = size / stride - 1, liveRows = (steps - 1) * lag + 1;
  const { unfoldRow, foldRow, shrink, settleLines } = assembly();
  const at = (array: number, index: number): number => array + 4 * index;

  return withScratch(({ reserve, copyOf }) => {
    const signal = copyOf(noisy.data), residual = copyOf(noisy.data), gains = copyOf(coding.gains);
    const analysis = copyOf(coding.analysis), synthesis = copyOf(coding.synthesis);
    const thresholds = copyOf(coding.thresholds);
    const patches = reserve(across * length), codeRows = reserve(liveRows * across * filters);
    // For each step, the lines of its estimate that later rows of codes still add to.
    const windows = copyOf(new Float32Array(steps * size * line));

    function advance(step: number, row: number): void {
      const codes = at(codeRows, row % liveRows * across * filters), window = at(windows, step * size * line);
      const top = row * stride, bank = step * filters * length;
      unfoldRow(at(residual, top * line), patches, across, size, line, run, stride * channels);
      const beta = step === 0 ? 0 : 1;
      gemm({
        rows: across,
        columns: filters,
        inner: length,
        a: patches,
        b: at(analysis, bank),
        transposeB: true,
        c: codes,
        beta,
      });
      shrink(codes, at(thresholds, step * filters), at(gains, row * across), codes, 1, across, filters);
      gemm({ rows: across, columns: length, inner: filters, a: codes, b: at(synthesis, bank), c: patches });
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
