// The activations of convolutive NMF, times × rank. Motifs are (rank·length) × columns, with a motif's lags in a run.
import { at, clear, dot, get, set } from "../../backend/simd.as.ts";
import { pivotingLength, pivotToMinimum } from "./pivoting.as.ts";

const HALS = 0;
const ANLS = 1;

/** unfolded[t, k·length + lag] = activations[t − lag, k] */
export function unfoldActivations(activations: usize, unfolded: usize, times: i32, rank: i32, length: i32): void {
  for (let time = 0; time < times; time++) {
    for (let motif = 0; motif < rank; motif++) {
      const run = at(unfolded, (time * rank + motif) * length);
      for (let lag = 0; lag < length; lag++) {
        set(run, lag, lag <= time ? get(activations, (time - lag) * rank + motif) : 0);
      }
    }
  }
}

/** The adjoint of `unfoldActivations`. */
export function foldActivations(unfolded: usize, activations: usize, times: i32, rank: i32, length: i32): void {
  clear(activations, times * rank);
  for (let time = 0; time < times; time++) {
    for (let motif = 0; motif < rank; motif++) {
      const run = at(unfolded, (time * rank + motif) * length);
      for (let lag = 0; lag < min(length, time + 1); lag++) {
        const index = (time - lag) * rank + motif;
        set(activations, index, get(activations, index) + get(run, lag));
      }
    }
  }
}

export function activationScratchLength(rank: i32, length: i32): i32 {
  return rank * rank * 2 * length + 2 * rank + pivotingLength(rank);
}

/** Adds one lag of each motif to its row of the Hessian, which spans the 2·length − 1 times that overlap it. */
function addLag(hessian: usize, overlaps: usize, lag: i32, rank: i32, length: i32): void {
  for (let motif = 0; motif < rank; motif++) {
    const row = at(hessian, motif * (2 * length - 1) * rank);
    const line = at(overlaps, (motif * length + lag) * rank * length);
    for (let other = 0; other < rank; other++) {
      for (let otherLag = 0; otherLag < length; otherLag++) {
        const index = (lag - otherLag + length - 1) * rank + other;
        set(row, index, get(row, index) + get(line, other * length + otherLag));
      }
    }
  }
}

/**
 * One pass over time. `overlaps` is motifs·motifsᵀ, and `activations` has length − 1 rows of zeros on either side.
 * The pass runs backward, because the end of the data cuts the motifs short: each step back adds a lag, until all fit.
 * A multiplicative pass (solver 2) must write to a separate `solved`; the others take `activations` again.
 */
export function sweepActivations(
  overlaps: usize,
  cross: usize,
  activations: usize,
  solved: usize,
  times: i32,
  rank: i32,
  length: i32,
  solver: i32,
  l1: f32,
  l2: f32,
  scratch: usize,
): void {
  const span = (2 * length - 1) * rank;
  const centre = (length - 1) * rank;
  const hessian = scratch;
  const gram = at(hessian, rank * span);
  const goal = at(gram, rank * rank);
  const energies = at(goal, rank);
  clear(scratch, activationScratchLength(rank, length));
  for (let motif = 0; motif < rank; motif++) set(hessian, motif * span + centre + motif, l2);
  for (let row = 0; row < rank * length; row++) {
    set(energies, row / length, get(energies, row / length) + get(overlaps, row * (rank * length + 1)));
  }
  for (let time = times - 1; time >= 0; time--) {
    if (times - 1 - time < length) addLag(hessian, overlaps, times - 1 - time, rank, length);
    const window = at(activations, time * rank);
    const own = at(solved, time * rank + centre);
    for (let motif = 0; motif < rank; motif++) {
      const row = at(hessian, motif * span);
      const curvature = get(row, centre + motif);
      const value = get(window, centre + motif);
      const match = get(cross, time * rank + motif);
      const pull = dot(row, window, span) + l1;
      // A motif of which next to nothing fits before the end would get an enormous activation.
      const isSeen = curvature > max<f32>(1e-4 * get(energies, motif), 1e-14);
      if (solver === ANLS) {
        for (let other = 0; other < rank; other++) {
          set(gram, motif * rank + other, isSeen ? get(row, centre + other) : 0);
        }
        set(goal, motif, match - pull + dot(at(row, centre), own, rank));
      } else if (!isSeen) set(own, motif, 0);
      else if (solver === HALS) set(own, motif, max<f32>(0, value + (match - pull) / curvature));
      else set(own, motif, max<f32>(value * match / max<f32>(pull, 1e-30), 1e-12));
    }
    if (solver === ANLS) pivotToMinimum(gram, goal, own, rank, at(energies, rank));
  }
}
