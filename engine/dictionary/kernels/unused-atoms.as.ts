import { at, copyRun, dot, get } from "../../backend/simd.as.ts";
import { getIndex } from "../../ops/code-places.as.ts";
import { writePoses } from "./posing.as.ts";

export function replaceUnused(
  dictionary: usize,
  users: usize,
  signals: usize,
  errors: usize,
  mixes: usize,
  renewed: usize,
  count: i32,
  length: i32,
  atoms: i32,
  poses: i32,
): void {
  copyRun(renewed, dictionary, atoms * length);
  let unused = 0;
  for (let first = 0; first < atoms; first += poses) {
    if (getIndex(users, first) === getIndex(users, first + poses)) unused++;
  }
  for (let first = 0, rank = 0; first < atoms; first += poses) {
    if (getIndex(users, first) !== getIndex(users, first + poses)) continue;
    let worst = -1;
    let largest: f32 = 0;
    for (let signal = rank++; signal < count; signal += unused) {
      if (get(errors, signal) <= largest) continue;
      largest = get(errors, signal);
      worst = signal;
    }
    if (worst < 0) continue;
    const row = at(signals, worst * length);
    writePoses(at(renewed, first * length), row, 1 / sqrt<f32>(dot(row, row, length)), mixes, poses, length);
  }
}
