/** PBM, PGM and PPM, as text (P1 to P3) or bytes (P4 to P6). */
import type { Buffer } from "node:buffer";
import { blankImage } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requirePixels } from "../limits.ts";
import { damaged } from "../refusals.ts";
import type { Picture } from "../types.ts";

const [ZERO, NINE, HASH, SPACE, NEWLINE, RETURN] = Array.from("09# \n\r", (character) => character.charCodeAt(0));

export function decodePnm(name: string, bytes: Buffer, reading: Reading): Picture {
  const variant = bytes[1] - ZERO;
  const isBitmap = variant % 3 === 1;
  let position = 2;
  const nextNumber = (digits = Infinity): number => {
    for (let inComment = false; position < bytes.length; position++) {
      const byte = bytes[position];
      inComment = byte === HASH || inComment && byte !== NEWLINE && byte !== RETURN;
      if (!inComment && byte > SPACE) break;
    }
    const start = position;
    let value = 0;
    while (position - start < digits && bytes[position] >= ZERO && bytes[position] <= NINE) {
      value = value * 10 + bytes[position++] - ZERO;
    }
    if (position === start) throw damaged(name, "PGM/PPM", `a number is missing at byte ${start}`);
    return value;
  };

  const width = nextNumber();
  const height = nextNumber();
  const white = isBitmap ? 1 : nextNumber();
  if (white < 1 || white > 65_535) throw damaged(name, "PGM/PPM", `its white is ${white}, not from 1 to 65535`);
  requirePixels(name, width, height, reading);
  const image = blankImage(width, height, variant % 3 === 0 ? 3 : 1);
  const { data } = image;

  let sampleAt = (_index: number): number => nextNumber(isBitmap ? 1 : Infinity);
  if (variant > 3) {
    const rowBytes = isBitmap ? Math.ceil(width / 8) : width * image.channels * (white > 255 ? 2 : 1);
    const start = startOfSamples(bytes, position, rowBytes * height);
    position = start + rowBytes * height;
    if (position > bytes.length) throw damaged(name, "PGM/PPM", `it has ${bytes.length} of ${position} bytes`);
    if (isBitmap) {
      sampleAt = (index) =>
        bytes[start + Math.floor(index / width) * rowBytes + (index % width >> 3)] >> (7 - index % width % 8) & 1;
    } else if (white > 255) sampleAt = (index) => bytes[start + 2 * index] << 8 | bytes[start + 2 * index + 1];
    else sampleAt = (index) => bytes[start + index];
  }
  for (let index = 0; index < data.length; index++) {
    const sample = sampleAt(index);
    if (sample > white) throw damaged(name, "PGM/PPM", `the sample ${sample} is above its white, ${white}`);
    data[index] = (isBitmap ? 1 - sample : sample) * 255 / white;
  }
  if (/^\s*P[1-6]\s/.test(bytes.toString("latin1", position, position + 16))) {
    throw new Refusal("content", `${name} is a PGM/PPM file with several images. Send them as a zip.`);
  }
  const rest = bytes.toString("latin1", position, position + 4096);
  if (!/^(\r?\n)?$/.test(rest) && (variant > 3 || !/^\s*(#|$)/.test(rest))) {
    reading.warn(
      `${name} goes on for ${bytes.length - position} bytes after its ${width}×${height} pixels. They were left out.`,
    );
  }
  return { name, image, storage: { format: "pnm", samples: white > 255 ? "uint16" : "uint8" } };
}

/**
 * One blank byte ends the header, and the next may be a dark pixel. But Windows writes two, and some writers add a
 * space or a comment, which shows in the file's length.
 */
function startOfSamples(bytes: Buffer, headerEnd: number, length: number): number {
  const surplus = bytes.length - length - headerEnd;
  const [blank] = /^(#[^\r\n]*)?\s*/.exec(bytes.toString("latin1", headerEnd, headerEnd + 1024))!;
  const [lineEnd = " "] = /^(#[^\r\n]*| *)\r?\n/.exec(blank) ?? [];
  const isWindows = lineEnd.endsWith("\r\n") && bytes.subarray(0, headerEnd).includes("\r\n");
  if (isWindows || blank.startsWith("#")) return headerEnd + lineEnd.length;
  const hasEnding = /^\r?\n$/.test(bytes.toString("latin1", headerEnd + 1 + length, headerEnd + 4 + length));
  const endsInNewline = hasEnding && lineEnd !== "\r\n";
  return headerEnd + (surplus > 1 && surplus <= blank.length && !endsInNewline ? surplus : 1);
}
