import { clear } from "../../backend/simd.as.ts";
import { getIndex, setIndex } from "../../ops/code-places.as.ts";

export function listUsers(indices: usize, users: usize, counts: usize, places: i32, atoms: i32): void {
  clear(counts, atoms);
  for (let place = 0; place < places; place++) {
    const atom = getIndex(indices, place);
    if (atom >= 0) setIndex(counts, atom, getIndex(counts, atom) + 1);
  }
  setIndex(users, 0, atoms + 1);
  for (let atom = 0; atom < atoms; atom++) setIndex(users, atom + 1, getIndex(users, atom) + getIndex(counts, atom));
  clear(counts, atoms);
  for (let place = 0; place < places; place++) {
    const atom = getIndex(indices, place);
    if (atom < 0) continue;
    setIndex(users, getIndex(users, atom) + getIndex(counts, atom), place);
    setIndex(counts, atom, getIndex(counts, atom) + 1);
  }
}
