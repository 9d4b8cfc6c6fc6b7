import { at, copyRun, get, set } from "../../backend/simd.as.ts";

function mirror(place: i32, extent: i32): i32 {
  const folded = max(place, -1 - place) % (2 * extent);
  return min(folded, 2 * extent - 1 - folded);
}

export function mirroredCrop(
  plane: usize,
  part: usize,
  planeWidth: i32,
  planeHeight: i32,
  left: i32,
  top: i32,
  width: i32,
  height: i32,
): void {
  const firstInside = min(max(-left, 0), width);
  const endInside = max(min(planeWidth - left, width), firstInside);
  for (let y = 0; y < height; y++) {
    const from = at(plane, mirror(top + y, planeHeight) * planeWidth);
    const to = at(part, y * width);
    for (let x = 0; x < firstInside; x++) set(to, x, get(from, mirror(left + x, planeWidth)));
    copyRun(at(to, firstInside), at(from, left + firstInside), endInside - firstInside);
    for (let x = endInside; x < width; x++) set(to, x, get(from, mirror(left + x, planeWidth)));
  }
}
