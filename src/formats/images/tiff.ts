/** Writes uncompressed baseline TIFF. sharp clips raw floats and signed samples, and cannot attach a profile as it is. */
import { Buffer } from "node:buffer";
import { requireRoom } from "../limits.ts";
import { asBuffer } from "../source.ts";
import type { Raster, Samples } from "./raster.ts";

type Field = [tag: number, type: number, count: number, value: Uint8Array];

const HEADER_BYTES = 8;
const STRIP_BYTES = 2 ** 18;

const shorts = (tag: number, ...values: number[]): Field => [tag, 3, values.length, asBuffer(new Uint16Array(values))];
const longs = (tag: number, values: number[]): Field => [tag, 4, values.length, asBuffer(new Uint32Array(values))];
const whole = (tag: number, value: number): Field => [tag, 5, 1, asBuffer(Uint32Array.of(value, 1))];

export function encodeTiff({ width, height, channels, samples }: Raster, iccProfile?: Uint8Array): Uint8Array {
  requireRoom(`A ${width}×${height} TIFF`, samples.byteLength);
  const rowBytes = samples.byteLength / height;
  const stripRows = Math.min(height, Math.ceil(STRIP_BYTES / rowBytes));
  const firstRows = Array.from({ length: Math.ceil(height / stripRows) }, (_, strip) => strip * stripRows);
  const forEachChannel = (value: number): number[] => Array(channels).fill(value);
  const fields: Field[] = [
    longs(256, [width]),
    longs(257, [height]),
    shorts(258, ...forEachChannel(8 * samples.BYTES_PER_ELEMENT)),
    shorts(259, 1), // no compression
    shorts(262, channels < 3 ? 1 : 2), // gray or RGB
    longs(273, firstRows.map((row) => HEADER_BYTES + row * rowBytes)),
    shorts(277, channels),
    longs(278, [stripRows]),
    longs(279, firstRows.map((row) => Math.min(stripRows, height - row) * rowBytes)),
    whole(282, 72), // dots an inch, across
    whole(283, 72), // and down
  ];
  if (channels % 2 === 0) fields.push(shorts(338, 2)); // alpha, not premultiplied
  fields.push(shorts(339, ...forEachChannel(sampleFormat(samples))));
  if (iccProfile) fields.push([34_675, 7, iccProfile.length, iccProfile]);

  // The directory follows the pixels, and the values too long for it follow the directory, each at an even offset.
  const even = (length: number): number => length + length % 2;
  const directory = HEADER_BYTES + even(samples.byteLength);
  let overflow = directory + 2 + 12 * fields.length + 4;
  const file = Buffer.alloc(
    fields.reduce((end, [, , , { length }]) => end + (length > 4 ? even(length) : 0), overflow),
  );
  file.write("II*\0");
  file.writeUInt32LE(directory, 4);
  file.set(asBuffer(samples), HEADER_BYTES);
  file.writeUInt16LE(fields.length, directory);
  for (const [index, [tag, type, count, value]] of fields.entries()) {
    const entry = directory + 2 + 12 * index;
    file.writeUInt16LE(tag, entry);
    file.writeUInt16LE(type, entry + 2);
    file.writeUInt32LE(count, entry + 4);
    if (value.length <= 4) file.set(value, entry + 8);
    else {
      file.writeUInt32LE(overflow, entry + 8);
      file.set(value, overflow);
      overflow += even(value.length);
    }
  }
  return file;
}

function sampleFormat(samples: Samples): number {
  if (samples instanceof Float32Array) return 3;
  return samples instanceof Int8Array || samples instanceof Int16Array || samples instanceof Int32Array ? 2 : 1;
}
