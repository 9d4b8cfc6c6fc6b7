/** What ffprobe says of a video. */
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requirePixels } from "../limits.ts";
import type { Source } from "../source.ts";
import { inputArguments, start } from "./ffmpeg.ts";
import type { Stream, Video, VideoFile, VideoFormat } from "./types.ts";

/** All frames together may have so many times the pixels of one image. */
const IMAGES_PER_VIDEO = 100;
const LOSSLESS = ["ffv1", "rawvideo", "huffyuv", "ffvhuff", "utvideo", "magicyuv", "png", "qtrle"];

export function valueOf(fraction: string): number {
  const [above, below] = fraction.split("/").map(Number);
  return above / below;
}

function formatOf(source: Source): VideoFormat {
  const head = source.read(0, 64).toString("latin1");
  if (head.startsWith("RIFF")) return "avi";
  if (head.startsWith("\x1aE")) return head.includes("webm") ? "webm" : "mkv";
  return /^.{4}ftyp(?!qt)/s.test(head) ? "mp4" : "mov";
}

export function unreadable({ name, format }: VideoFile, reason: string): Refusal {
  return new Refusal("content", `${name} is damaged, or is not ${format.toUpperCase()} video: ${reason}.`);
}

async function probe<Found>(file: VideoFile, { limits }: Reading, words: string[]): Promise<[Found, string]> {
  // Decoders count their padding too, so this only keeps a far larger frame from being allocated.
  const bounds = ["-max_pixels", String(Math.min(2 * limits.pixels, 2 ** 31 - 1)), "-threads", "1"];
  const { process, ended } = start(
    "ffprobe",
    [...bounds, "-select_streams", "V:0", "-of", "json=compact=1", ...words, ...inputArguments(file)],
    "stdout",
  );
  const [text, { success, complaint }] = await Promise.all([new Response(process.stdout).text(), ended]);
  if (complaint.includes("max pixel count")) {
    throw new Refusal("limit", `${file.name} has frames of more pixels than the limit of ${limits.pixels}.`);
  }
  if (!success) throw unreadable(file, complaint || "ffmpeg cannot read it");
  return [JSON.parse(text), complaint];
}

function requireLength({ name, width, height }: Video, frames: number, { limits }: Reading): void {
  const most = Math.min(limits.entries, Math.floor(IMAGES_PER_VIDEO * limits.pixels / (width * height)));
  if (frames <= most) return;
  throw new Refusal("limit", `${name} has ${frames} frames; the limit at ${width}×${height} is ${most}. Cut it up.`);
}

/** Refuses a video past the limits from its header and its count of packets. */
export async function openVideo(source: Source, path: string, reading: Reading): Promise<Video> {
  const { name } = source, file = { name, path, format: formatOf(source) };
  const [{ streams: [stream] }, complaint] = await probe<{ streams: Stream[] }>(file, reading, [
    "-show_streams",
    "-count_packets",
  ]);
  if (!stream) throw new Refusal("content", `${name} has no video track.`);
  const { width = 0, height = 0, pix_fmt, codec_name = "", field_order = "", side_data_list = [] } = stream;
  if (!pix_fmt) throw unreadable(file, complaint || "ffmpeg can decode none of its frames");
  requirePixels(name, width, height, reading);
  const isTurned = side_data_list.some(({ rotation = 0 }) => Math.abs(rotation) % 180 === 90);
  const upright = <Side>(sides: Side[]): Side[] => isTurned ? sides.toReversed() : sides;
  const [across, down] = upright([width, height]);
  let times: Promise<number[]> | undefined;
  const video: Video = {
    ...file,
    stream: { ...stream, pix_fmt },
    width: across,
    height: down,
    pixelAspect: upright((stream.sample_aspect_ratio ?? "1:1").split(":")).join("/"),
    packets: Number(stream.nb_read_packets ?? 0),
    rate: [stream.avg_frame_rate, stream.r_frame_rate].find((rate) => valueOf(rate) > 0) ?? "25/1",
    isDeep: /(9|1[0246]|32|48|64)[lb]e$/.test(pix_fmt),
    isLossless: LOSSLESS.includes(codec_name),
    times: () => times ??= frameTimes(video, reading),
  };
  requireLength(video, video.packets, reading);
  if (/^[tb]{2}$/.test(field_order)) {
    reading.warn(`${name} is interlaced, and its fields were taken as whole frames. Deinterlace it first.`);
  }
  if (/^(yuva|ya|gbrap)|rgba|bgra|argb|abgr/.test(pix_fmt) || (stream.tags?.alpha_mode ?? stream.tags?.ALPHA_MODE)) {
    reading.warn(`The transparency of ${name} was left out.`);
  }
  return video;
}

/** Only decoding tells which packets give a frame: an edit list hides some, and others hold half of one. */
async function frameTimes(video: Video, reading: Reading): Promise<number[]> {
  const { name, stream, format, rate } = video;
  type Frame = { best_effort_timestamp?: number; width: number; height: number };
  const [{ frames = [] }, complaint] = await probe<{ frames?: Frame[] }>(video, reading, [
    "-show_entries",
    "frame=best_effort_timestamp,width,height",
  ]);
  if (frames.length === 0) throw unreadable(video, complaint || "it has no frames");
  requireLength(video, frames.length, reading);
  if (complaint) reading.warn(`${name} is damaged (${complaint}), so frames may be missing or patched up.`);
  if (frames.some(({ width, height }) => width !== stream.width || height !== stream.height)) {
    reading.warn(`The frames of ${name} change in size. All were scaled to ${video.width}×${video.height}.`);
  }
  const step = Math.max(1, Math.round(1 / valueOf(rate) / valueOf(stream.time_base)));
  let last = -Infinity;
  const times = frames.map(({ best_effort_timestamp: time = Number.isFinite(last) ? last + step : 0 }) =>
    last = Math.max(time, last + 1)
  );
  // AVI stores no times, and those that ffmpeg makes up are late by the decoder's delay.
  return format === "avi" ? times.map((time) => time - times[0]) : times;
}
