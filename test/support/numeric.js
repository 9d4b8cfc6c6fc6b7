import assert from "node:assert/strict";

export function assertClose(found, expected, tolerance = 1e-4) {
  assert.equal(found.length, expected.length);
  for (let index = 0; index < expected.length; index++) {
    if (Math.abs(found[index] - expected[index]) <= tolerance) continue;
    assert.fail(`value ${index} is ${found[index]}, not within ${tolerance} of ${expected[index]}`);
  }
}

export function rmse(found, expected) {
  assert.equal(found.length, expected.length);
  let sum = 0;
  for (let index = 0; index < expected.length; index++) sum += (found[index] - expected[index]) ** 2;
  return Math.sqrt(sum / expected.length);
}

export const psnr = (found, expected) => 20 * Math.log10(255 / rmse(found, expected));

export const relativeError = (found, expected) =>
  rmse(found, expected) / rmse(new Float32Array(expected.length), expected);

export function assertAbove(found, bar, what = "value") {
  assert.ok(found > bar, `${what}: ${found} is not above ${bar}`);
}

/** A Wiener filter whose sigma is off by a factor r loses at most (r + 1/r)² / 4, which is half a decibel at √2. */
export function assertUsable(found, expected, what) {
  assert.ok(Math.abs(Math.log2(found / expected)) <= 0.5, `${what}: ${found} is not within a factor √2 of ${expected}`);
}

/** `right` may be longer, and is read from `offset` on. */
export const dot = (left, right, offset = 0) => left.reduce((sum, value, at) => sum + value * right[offset + at], 0);
