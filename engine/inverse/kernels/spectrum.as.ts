import { at, get, get4, multiplyAdd, set, set4 } from "../../backend/simd.as.ts";

/** The values at index, index − 1, index − 2 and index − 3. */
function getBackward4(array: usize, index: i32): v128 {
  const lanes = get4(array, index - 3);
  return v128.shuffle<f32>(lanes, lanes, 3, 2, 1, 0);
}

export function mixSpectrum(
  spectra: usize,
  gains: usize,
  mixed: usize,
  planes: i32,
  height: i32,
  width: i32,
  stride: i32,
): void {
  const plane = height * width;
  for (let line = 0; line < planes * height; line++) {
    const y = line % height;
    const to = at(mixed, line * width);
    const weights = at(gains, line / height * stride + y * width);
    const row = at(spectra, line * width);
    const opposite = at(spectra, (line - y + (height - y) % height) * width);
    for (let x = 0; x < width;) {
      if (x > 0 && x + 4 <= width) {
        let sum = f32x4.mul(get4(weights, x), get4(row, x));
        sum = multiplyAdd(get4(weights, plane + x), getBackward4(row, width - x), sum);
        sum = multiplyAdd(get4(weights, 2 * plane + x), get4(opposite, x), sum);
        set4(to, x, multiplyAdd(get4(weights, 3 * plane + x), getBackward4(opposite, width - x), sum));
        x += 4;
      } else {
        const back = (width - x) % width;
        const near = get(weights, x) * get(row, x) + get(weights, plane + x) * get(row, back);
        const far = get(weights, 2 * plane + x) * get(opposite, x) + get(weights, 3 * plane + x) * get(opposite, back);
        set(to, x++, near + far);
      }
    }
  }
}
