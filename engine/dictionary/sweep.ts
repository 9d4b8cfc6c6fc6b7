/** K-SVD's dictionary update. Each atom sees the residual that the one before left, so it runs on the CPU. */
import type { Matrix } from "../arrays.ts";
import { assembly, heapFloats, withScratch } from "../backend/heap.ts";
import type { Codes } from "../coding/codes.ts";
import { rowOf } from "../linalg/rows.ts";
import { type Dictionary, normalize } from "./atoms.ts";

/** Orthogonal maps under which an atom may be used. Index `atom · count + pose` in a code names a posed atom. */
export interface Poses {
  count: number;
  /** Every pose of the atom, one after another. */
  expand(atom: Float32Array): Float32Array;
  /** The adjoint: undoes each row's pose, and adds the rows up. */
  collapse(posed: Float32Array): Float32Array;
}

export const ONE_POSE: Poses = { count: 1, expand: (atom) => atom, collapse: (posed) => posed.slice() };

/** `exact` takes the residuals' first singular vectors, and `approximate` one step of power iteration toward them. */
export type AtomUpdate = "approximate" | "exact";

const MOST_POWER_STEPS: Record<AtomUpdate, number> = { approximate: 1, exact: 200 };
/** The squared distance at which a power step has stopped moving a unit atom. */
const SETTLED = 1e-10;

export function expandAtoms(dictionary: Dictionary, poses: Poses): Dictionary {
  const { rows, columns } = dictionary, data = new Float32Array(rows * poses.count * columns);
  for (let atom = 0; atom < rows; atom++) data.set(poses.expand(rowOf(dictionary, atom)), atom * poses.count * columns);
  return { rows: rows * poses.count, columns, data };
}

/** The places in the codes, ordered by atom: those of atom a run from starts[a] up to starts[a + 1]. */
function placesByAtom(indices: Int32Array, atoms: number, poses: number): { starts: Int32Array; places: Int32Array } {
  const starts = new Int32Array(atoms + 1);
  for (let place = 0; place < indices.length; place++) {
    if (indices[place] >= 0) starts[Math.floor(indices[place] / poses) + 1]++;
  }
  for (let atom = 0; atom < atoms; atom++) starts[atom + 1] += starts[atom];
  const next = starts.slice(), places = new Int32Array(starts[atoms]);
  for (let place = 0; place < indices.length; place++) {
    if (indices[place] >= 0) places[next[Math.floor(indices[place] / poses)]++] = place;
  }
  return { starts, places };
}

/** Points unused atoms at the signals that were coded worst. */
function replaceUnused(dictionary: Dictionary, unused: number[], signals: Matrix, errors: Float32Array): void {
  if (unused.length === 0) return;
  const least = errors.toSorted()[Math.max(errors.length - unused.length, 0)];
  for (let signal = 0, replaced = 0; signal < errors.length && replaced < unused.length; signal++) {
    if (errors[signal] < least || errors[signal] === 0) continue;
    const atom = rowOf(dictionary, unused[replaced++]);
    atom.set(rowOf(signals, signal));
    normalize(atom);
  }
}

/** Improves every atom in place, with its weights. Returns the squared error of the codes as they came. */
export function sweepAtoms(
  signals: Matrix<Float32Array>,
  dictionary: Dictionary,
  codes: Codes,
  { mu, update, poses }: { mu: number; update: AtomUpdate; poses: Poses },
): number {
  const { rows: count, columns: length } = signals, posedLength = poses.count * length;
  const { starts, places } = placesByAtom(codes.indices, dictionary.rows, poses.count);
  const { subtractCodes, pullOfResiduals, exchangeAtom } = assembly();
  return withScratch(({ copyOf, reserve }) => {
    const [residual, indices, weights, allPlaces] = [signals.data, codes.indices, codes.weights, places].map(copyOf);
    const posed = copyOf(expandAtoms(dictionary, poses).data);
    const [errorsAt, pulls, after] = [count, posedLength, posedLength].map(reserve);
    subtractCodes(residual, errorsAt, indices, weights, posed, count, codes.sparsity, length);

    const unused: number[] = [];
    for (let index = 0; index < dictionary.rows; index++) {
      const atom = rowOf(dictionary, index), before = posed + 4 * index * posedLength;
      const users = [allPlaces + 4 * starts[index], starts[index + 1] - starts[index]];
      const context = [...users, residual, indices, weights, codes.sparsity, length, poses.count];
      if (starts[index] === starts[index + 1]) unused.push(index);
      for (let step = 0, moved = 1; step < MOST_POWER_STEPS[update] && moved > SETTLED; step++) {
        const mass = pullOfResiduals(pulls, ...context);
        if (mass === 0) break;
        const next = poses.collapse(heapFloats(pulls, posedLength));
        for (let at = 0; at < length; at++) next[at] = atom[at] + next[at] / mass;
        if (normalize(next) === 0) break;
        moved = next.reduce((sum, value, at) => sum + (value - atom[at]) ** 2, 0);
        atom.set(next);
        heapFloats(after, posedLength).set(poses.expand(atom));
        exchangeAtom(before, after, 1 / (1 + mu), ...context);
        heapFloats(before, posedLength).set(heapFloats(after, posedLength));
      }
    }
    codes.weights.set(heapFloats(weights, codes.weights.length));
    const errors = heapFloats(errorsAt, count);
    replaceUnused(dictionary, unused, signals, errors);
    return errors.reduce((sum, error) => sum + error, 0);
  });
}
