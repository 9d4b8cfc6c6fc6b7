/** Frames as a video, with the sound and the timing of the one that they came from. */
import { Buffer } from "node:buffer";
import { asFloat32, type Image } from "../../../engine/arrays.ts";
import { Refusal } from "../../../engine/refusal.ts";
import { requireFiniteResult } from "../refusals.ts";
import { asBuffer } from "../source.ts";
import type { FileOptions, NamedArray } from "../types.ts";
import { pictureArguments, trackArguments } from "./encoding.ts";
import { inputArguments, start, stop } from "./ffmpeg.ts";
import { valueOf } from "./probe.ts";
import type { Video, VideoFormat } from "./types.ts";

/** The longest side that all the encoders take. */
const LONGEST_SIDE = 16_384;

/** Frames reach ffmpeg as IVF, the simplest container that gives each one a time of its own. */
function ivfHeader({ width, height, channels }: Image, isDeep: boolean, timeBase: string): Buffer {
  const [seconds, ticks] = timeBase.split("/").map(Number);
  const layout = channels === 1 ? (isDeep ? "Y1\0\x10" : "Y800") : isDeep ? "RGB\x30" : "RGB\x18";
  const header = Buffer.alloc(32);
  header.write(`DKIF\0\0\x20\0${layout}`, "latin1");
  header.writeUInt16LE(width, 12);
  header.writeUInt16LE(height, 14);
  header.writeUInt32LE(ticks, 16);
  header.writeUInt32LE(seconds, 20);
  return header;
}

function ivfFrame({ data }: Image, isDeep: boolean, time: number): Buffer {
  requireFiniteResult("A frame", data);
  const samples = isDeep
    ? new Uint16Array(data.map((value) => Math.round(257 * Math.min(Math.max(value, 0), 255))))
    : new Uint8ClampedArray(data);
  const header = Buffer.alloc(12);
  header.writeUInt32LE(samples.byteLength);
  header.writeBigInt64LE(BigInt(time), 4);
  return Buffer.concat([header, asBuffer(samples)]);
}

/** AVI has a slot for every tick, so there a tick is one frame. */
async function clockOf(video: Video, format: VideoFormat): Promise<{ timeBase: string; times: number[] }> {
  const times = await video.times(), timeBase = video.stream.time_base;
  if (format !== "avi" || video.format === "avi") return { timeBase, times };
  const framesPerTick = valueOf(timeBase) * valueOf(video.rate);
  let last = -1;
  return {
    timeBase: video.rate.split("/").reverse().join("/"),
    times: times.map((time) => last = Math.max(last + 1, Math.round(time * framesPerTick))),
  };
}

/** `frames` run from 0 to 255, and there is one for each frame of `video`. */
export async function writeVideo(
  frames: AsyncIterable<Image> | Iterable<Image>,
  video: Video,
  format: VideoFormat,
  options: FileOptions,
  path: string,
): Promise<void> {
  const { timeBase, times } = await clockOf(video, format);
  const unfit = (reason: string): Refusal =>
    new Refusal("option", `The result cannot be written as ${format}: ${reason}. Ask for format=zip.`);
  const miscounted = (): Refusal => unfit(`it is not a picture of one size for each of the ${times.length} frames`);
  const rest = (async function* (): AsyncGenerator<Image> {
    yield* frames;
  })();
  const first: Image = (await rest.next()).value;
  if (Math.max(first.width, first.height) > LONGEST_SIDE) throw unfit(`a side is longer than ${LONGEST_SIDE} pixels`);
  const run = start("ffmpeg", [
    ...["-y", "-copyts", "-protocol_whitelist", "pipe"],
    ...["-f", "ivf", "-c:v", "rawvideo", "-probesize", "32", "-i", "pipe:0"],
    ...inputArguments(video),
    ...["-fps_mode", "passthrough", "-r", video.rate, "-enc_time_base:v", timeBase],
    ...["-threads", "1", "-filter_threads", "1"],
    ...pictureArguments(video, first, format, options),
    ...trackArguments(video, format, options),
    `file:${path}`,
  ], "stdin");
  const writer = run.process.stdin.getWriter();
  const failure = async (): Promise<never> => {
    const { complaint } = await run.ended;
    throw /No space left|quota/.test(complaint) ? new Error(complaint) : unfit(`ffmpeg says "${complaint}"`);
  };
  try {
    await writer.write(ivfHeader(first, video.isDeep, timeBase)).catch(failure);
    for (const [index, time] of times.entries()) {
      const frame: Image | undefined = index === 0 ? first : (await rest.next()).value;
      if (frame?.width !== first.width || frame.data.length !== first.data.length) throw miscounted();
      await writer.write(ivfFrame(frame, video.isDeep, time)).catch(failure);
    }
    if (!(await rest.next()).done) throw miscounted();
    await writer.close().catch(failure);
    if (!(await run.ended).success) await failure();
  } finally {
    await Promise.all([stop(run), writer.abort().catch(() => {})]);
  }
}

/** The frames of an array of pixels, shown as its PNGs are. */
export function* framesOf({ shape, data, pixels }: NamedArray): Generator<Image> {
  const [count, height, width, channels = 1] = shape, size = data.length / count;
  const { white, isSigned } = pixels!;
  for (let index = 0; index < count; index++) {
    const values = asFloat32(data.subarray(index * size, (index + 1) * size));
    yield { width, height, channels, data: values.map((value) => (isSigned ? Math.abs(value) : value) * 255 / white) };
  }
}
