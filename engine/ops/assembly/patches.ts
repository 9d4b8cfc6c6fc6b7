import { at, clear, copyRun, get, get4, set, set4 } from "./_simd.ts";

/** One row of patches. `line` is the length of an image's row, `run` of a patch's, and `step` leads to the next patch. */
export function unfoldRow(image: usize, patches: usize, count: i32, size: i32, line: i32, run: i32, step: i32): void {
  for (let place = 0; place < count; place++) {
    let from = at(image, place * step);
    for (const end = at(patches, size * run); patches < end; from = at(from, line), patches = at(patches, run)) {
      // Gray 8×8 patches are the usual case, and a loop of two turns costs as much as its work.
      if (run === 8) {
        v128.store(patches, v128.load(from));
        v128.store(patches, v128.load(from, 16), 16);
      } else copyRun(patches, from, run);
    }
  }
}

/** Adds one row of patches to the image. */
export function foldRow(patches: usize, image: usize, count: i32, size: i32, line: i32, run: i32, step: i32): void {
  // Neighbours overlap, and a load that straddles a fresh store stalls, so take patches that lie apart in turn.
  const apart = (run + step - 1) / step;
  for (let first = 0; first < apart; first++) {
    for (let place = first; place < count; place += apart) {
      let from = at(patches, place * size * run), to = at(image, place * step);
      for (const end = at(from, size * run); from < end; from = at(from, run), to = at(to, line)) {
        if (run === 8) {
          v128.store(to, f32x4.add(v128.load(to), v128.load(from)));
          v128.store(to, f32x4.add(v128.load(to, 16), v128.load(from, 16)), 16);
          continue;
        }
        let index = 0;
        for (; index + 4 <= run; index += 4) set4(to, index, f32x4.add(get4(to, index), get4(from, index)));
        for (; index < run; index++) set(to, index, get(to, index) + get(from, index));
      }
    }
  }
}

export function unfold(
  images: usize,
  patches: usize,
  batches: i32,
  height: i32,
  width: i32,
  channels: i32,
  size: i32,
  stride: i32,
): void {
  const down = (height - size) / stride + 1, across = (width - size) / stride + 1;
  const line = width * channels, run = size * channels;
  for (let row = 0; row < batches * down; row++) {
    const image = at(images, (row / down * height + row % down * stride) * line);
    unfoldRow(image, at(patches, row * across * size * run), across, size, line, run, stride * channels);
  }
}

export function fold(
  patches: usize,
  images: usize,
  batches: i32,
  height: i32,
  width: i32,
  channels: i32,
  size: i32,
  stride: i32,
): void {
  const down = (height - size) / stride + 1, across = (width - size) / stride + 1;
  const line = width * channels, run = size * channels;
  clear(images, batches * height * line);
  for (let row = 0; row < batches * down; row++) {
    const image = at(images, (row / down * height + row % down * stride) * line);
    foldRow(at(patches, row * across * size * run), image, across, size, line, run, stride * channels);
  }
}
