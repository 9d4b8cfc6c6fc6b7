/** Orthogonal maps under which an atom may be used, such as rotations. Row `atom · count + pose` is a posed atom. */
import type { Matrix } from "../../arrays.ts";

export interface Poses {
  count: number;
  /**
   * count × length × 3. A pose mixes the coordinates in twos: each becomes the first value times itself, plus the second
   * times its partner, whose index is the third. Pose 0 changes nothing.
   */
  mixes: Float32Array;
}

export function onePose(length: number): Poses {
  return { count: 1, mixes: Float32Array.from({ length: 3 * length }, (_, at) => [1, 0, Math.floor(at / 3)][at % 3]) };
}

/** Every atom in every pose. */
export function posedAtoms({ rows, columns, data }: Matrix, { count, mixes }: Poses): Matrix<Float32Array> {
  const posed = new Float32Array(rows * count * columns);
  for (let first = 0, to = 0; first < data.length; first += columns) {
    for (let at = 0; at < count * columns; at++) {
      posed[to++] = mixes[3 * at] * data[first + at % columns] + mixes[3 * at + 1] * data[first + mixes[3 * at + 2]];
    }
  }
  return { rows: rows * count, columns, data: posed };
}

/** For a kernel with the array `mixes`: where the mix of a coordinate in a pose lies, and its partner. */
export const POSES_WGSL = `
  fn mixAt(pose: i32, at: i32) -> i32 { return 3 * (pose * params.length + at); }
  fn partnerOf(at: i32) -> i32 { return i32(mixes[3 * at + 2]); }
  fn inPose(pose: i32, at: i32, own: f32, partner: f32) -> f32 {
    return mixes[mixAt(pose, at)] * own + mixes[mixAt(pose, at) + 1] * partner;
  }`;
