/** A video's frames as a stack, decoded as they are asked for. */
import type { Image } from "../../../engine/arrays.ts";
import { namedAxes, pagesOf } from "../images/pages.ts";
import type { Reading } from "../limits.ts";
import type { Pages, Storage } from "../types.ts";
import { inputArguments, type Run, start, stop } from "./ffmpeg.ts";
import { unreadable } from "./probe.ts";
import type { Video } from "./types.ts";

type Samples = Uint8Array | Uint16Array;

/** Without these, the way to RGB and back shifts levels and coarsens colours. */
export const EXACT_SCALING = "flags=bicubic+accurate_rnd+full_chroma_int+full_chroma_inp";
/** The latest frames are kept, since going back further means decoding from the start. */
const KEPT_BYTES = 2 ** 25;

class Decoder {
  readonly channels: number;
  private readonly kept = new Map<number, Samples>();
  private current?: { run: Run; reader: ReadableStreamBYOBReader; next: number };
  private turn: Promise<unknown> = Promise.resolve();

  constructor(private readonly video: Video) {
    this.channels = /^(gray|ya|mono)/.test(video.stream.pix_fmt) ? 1 : 3;
  }

  /** Calls may overlap, and take turns. */
  read(index: number): Promise<Samples> {
    const samples = this.turn.then(() => this.kept.get(index) ?? this.decodeUpTo(index));
    this.turn = samples.catch(() => {});
    return samples;
  }

  private async restart(): Promise<NonNullable<Decoder["current"]>> {
    if (this.current) await Promise.all([stop(this.current.run), this.current.reader.cancel()]);
    const { width, height, isDeep } = this.video;
    const layout = this.channels === 1 ? (isDeep ? "gray16le" : "gray") : isDeep ? "rgb48le" : "rgb24";
    const run = start("ffmpeg", [
      ...["-nostdin", "-threads", "1", ...inputArguments(this.video), "-map", "0:V:0"],
      ...["-filter_threads", "1", "-vf", `scale=${width}:${height}:${EXACT_SCALING}`],
      ...["-fps_mode", "passthrough", "-pix_fmt", layout, "-f", "rawvideo", "pipe:1"],
    ], "stdout");
    return this.current = { run, reader: run.process.stdout.getReader({ mode: "byob" }), next: 0 };
  }

  private async decodeUpTo(index: number): Promise<Samples> {
    const { width, height, isDeep } = this.video;
    const length = width * height * this.channels * (isDeep ? 2 : 1);
    const current = this.current && this.current.next <= index ? this.current : await this.restart();
    while (current.next <= index) {
      const { value } = await current.reader.read(new Uint8Array(length), { min: length });
      if (value?.length !== length) {
        throw unreadable(this.video, (await current.run.ended).complaint || `frame ${current.next + 1} is missing`);
      }
      for (const old of this.kept.keys()) if (this.kept.size * length > KEPT_BYTES) this.kept.delete(old);
      this.kept.set(current.next++, isDeep ? new Uint16Array(value.buffer) : value);
    }
    return this.kept.get(index)!;
  }
}

/** Most gray videos are stored as colour. A colour one is usually told by its first frame. */
async function hasColour(decoder: Decoder, count: number, level: number): Promise<boolean> {
  for (let index = 0; decoder.channels === 3 && index < count; index++) {
    const rgb = await decoder.read(index);
    for (let at = 0; at < rgb.length; at += 3) {
      if (Math.abs(rgb[at] - rgb[at + 1]) >= level || Math.abs(rgb[at + 2] - rgb[at + 1]) >= level) return true;
    }
  }
  return false;
}

export async function listFrames(video: Video, reading: Reading): Promise<Pages> {
  const { name, width, height, isDeep, isLossless } = video;
  const { length: count } = await video.times();
  const decoder = new Decoder(video);
  const level = isDeep ? 257 : 1;
  const channels = await hasColour(decoder, count, level) ? 3 : 1;
  const stride = decoder.channels / channels;
  const imageOf = (samples: Samples): Image => {
    const data = new Float32Array(width * height * channels);
    for (let at = 0; at < data.length; at++) data[at] = samples[at * stride] / level;
    return { width, height, channels, data };
  };
  // A frame that leaves its video is a PNG.
  const storage: Storage = {
    format: "png",
    samples: isDeep ? "uint16" : "uint8",
    compression: isLossless ? undefined : { codec: "other" },
    isVideoFrame: true,
  };
  const axes = namedAxes(name, [{ name: "t", size: count }], reading);
  return pagesOf(
    { name, axes },
    reading,
    async (page) => ({ name, image: imageOf(await decoder.read(page)), storage }),
  );
}
