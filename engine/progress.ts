/** Told how much of the work is done, from 0 to 1. Cheap to call, also from a loop that never yields. */
export type Progress = (fraction: number) => void;

/** The progress of a part of the work that fills the span `from`..`to` of the whole. */
export function stage(whole: Progress | undefined, from: number, to: number): Progress {
  return (fraction) => whole?.(from + (to - from) * fraction);
}

/** The progress of number `index`, from 0, among `count` equal parts of the work. */
export function partOf(whole: Progress | undefined, index: number, count: number): Progress {
  return stage(whole, index / count, (index + 1) / count);
}
