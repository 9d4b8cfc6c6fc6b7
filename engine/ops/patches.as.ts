import { at, clear, copyRun, get, get4, set, set4 } from "../backend/simd.as.ts";

function copySix(to: usize, from: usize): void {
  v128.store(to, v128.load(from));
  store<u64>(to, load<u64>(from, 16), 16);
}

function addPair(to: usize, from: usize): void {
  v128.store64_lane(to, f32x4.add(v128.load64_zero(to), v128.load64_zero(from)), 0);
}

function addSix(to: usize, from: usize): void {
  v128.store(to, f32x4.add(v128.load(to), v128.load(from)));
  inline.always(addPair(to + 16, from + 16));
}

/** One row of patches. `line` is the length of an image's row, `run` of a patch's, and `step` leads to the next patch. */
export function unfoldRow(image: usize, patches: usize, count: i32, size: i32, line: i32, run: i32, step: i32): void {
  for (let place = 0; place < count; place++) {
    let from = at(image, place * step);
    // Gray 6×6 and 8×8 patches are the usual cases, and a loop of two turns costs as much as its work.
    if (size === 6 && run === 6) {
      inline.always(copySix(patches, from));
      inline.always(copySix(patches + 24, at(from, line)));
      inline.always(copySix(patches + 48, at(from, 2 * line)));
      inline.always(copySix(patches + 72, at(from, 3 * line)));
      inline.always(copySix(patches + 96, at(from, 4 * line)));
      inline.always(copySix(patches + 120, at(from, 5 * line)));
      patches += 144;
      continue;
    }
    for (const end = at(patches, size * run); patches < end; from = at(from, line), patches = at(patches, run)) {
      if (run === 8) {
        v128.store(patches, v128.load(from));
        v128.store(patches, v128.load(from, 16), 16);
      } else if (run === 18) {
        inline.always(copySix(patches, from));
        inline.always(copySix(patches + 24, from + 24));
        inline.always(copySix(patches + 48, from + 48));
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
      let from = at(patches, place * size * run);
      let to = at(image, place * step);
      if (size === 6 && run === 6) {
        inline.always(addSix(to, from));
        inline.always(addSix(at(to, line), from + 24));
        inline.always(addSix(at(to, 2 * line), from + 48));
        inline.always(addSix(at(to, 3 * line), from + 72));
        inline.always(addSix(at(to, 4 * line), from + 96));
        inline.always(addSix(at(to, 5 * line), from + 120));
        continue;
      }
      for (const end = at(from, size * run); from < end; from = at(from, run), to = at(to, line)) {
        if (run === 8) {
          v128.store(to, f32x4.add(v128.load(to), v128.load(from)));
          v128.store(to, f32x4.add(v128.load(to, 16), v128.load(from, 16)), 16);
        } else if (run === 18) {
          inline.always(addSix(to, from));
          inline.always(addSix(to + 24, from + 24));
          inline.always(addSix(to + 48, from + 48));
        } else {
          let index = 0;
          for (; index + 4 <= run; index += 4) set4(to, index, f32x4.add(get4(to, index), get4(from, index)));
          for (; index < run; index++) set(to, index, get(to, index) + get(from, index));
        }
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
  const down = (height - size) / stride + 1;
  const across = (width - size) / stride + 1;
  const line = width * channels;
  const run = size * channels;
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
  const down = (height - size) / stride + 1;
  const across = (width - size) / stride + 1;
  const line = width * channels;
  const run = size * channels;
  clear(images, batches * height * line);
  for (let row = 0; row < batches * down; row++) {
    const image = at(images, (row / down * height + row % down * stride) * line);
    foldRow(at(patches, row * across * size * run), image, across, size, line, run, stride * channels);
  }
}
