import { addScaled, at, clear, dot, get, get4, multiplyAdd, set, set4, sumLanes } from "../../backend/simd.as.ts";

/** `spread` has, for each channel, a window's weights at that channel's places and zeros elsewhere. */
export function centredWindows(
  lines: usize,
  shares: usize,
  spread: usize,
  signals: usize,
  means: usize,
  count: i32,
  width: i32,
  depth: i32,
  size: i32,
  channels: i32,
): void {
  const length = size * depth;
  const across = width - size + 1;
  for (let row = 0; row < count * across; row++) {
    const window = at(lines, (row / across * width + row % across) * depth);
    const signal = at(signals, row * length);
    clear(signal, length);
    for (let channel = 0; channel < channels; channel++) {
      const mean = dot(window, at(shares, channel * length), length);
      const weights = at(spread, channel * length);
      const means4 = f32x4.splat(mean);
      set(means, row * channels + channel, mean);
      for (let index = 0; index < length; index += 4) {
        const centred = f32x4.mul(f32x4.sub(get4(window, index), means4), get4(weights, index));
        set4(signal, index, f32x4.add(get4(signal, index), centred));
      }
    }
  }
}

export function averageWindows(
  windows: usize,
  means: usize,
  lines: usize,
  count: i32,
  width: i32,
  depth: i32,
  size: i32,
  channels: i32,
): void {
  const across = width - size + 1;
  clear(lines, count * width * depth);
  for (let place = 0; place < count * width; place++) {
    const x = place % width;
    const first = max(x - size + 1, 0);
    const last = min(x, across - 1);
    const before = place / width * across;
    const share: f32 = 1 / ((last - first + 1) as f32);
    const to = at(lines, place * depth);
    for (let channel = 0; channel < channels; channel++) {
      let sum: f32 = 0;
      for (let start = first; start <= last; start++) sum += get(means, (before + start) * channels + channel);
      for (let index = channel; index < depth; index += channels) set(to, index, share * sum);
    }
    for (let start = first; start <= last; start++) {
      addScaled(to, at(windows, ((before + start) * size + x - start) * depth), share, depth);
    }
  }
}

export function shiftDistances(stack: usize, distances: usize, height: i32, width: i32, depth: i32, reach: i32): void {
  const line = width + 2 * reach;
  const side = 2 * reach + 1;
  for (let pixel = 0, to = 0; pixel < height * width; pixel++) {
    const corner = pixel / width * line + pixel % width;
    const own = at(stack, (corner + reach * line + reach) * depth);
    for (let y = 0; y < side; y++) {
      for (let x = 0; x < side; x++) {
        const other = at(stack, (corner + y * line + x) * depth);
        let lanes = f32x4.splat(0);
        let index = 0;
        for (; index + 4 <= depth; index += 4) {
          const difference = f32x4.sub(get4(own, index), get4(other, index));
          lanes = multiplyAdd(difference, difference, lanes);
        }
        let sum = sumLanes(lanes);
        for (; index < depth; index++) {
          const difference = get(own, index) - get(other, index);
          sum += difference * difference;
        }
        set(distances, to++, sum / (depth as f32));
      }
    }
  }
}
