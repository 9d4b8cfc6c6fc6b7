/** The arguments that make ffmpeg's result as like the upload as its format allows. */
import type { Image } from "../../../engine/arrays.ts";
import type { FileOptions } from "../types.ts";
import { EXACT_SCALING } from "./read.ts";
import type { Video, VideoFormat } from "./types.ts";

/** The scaler's name for each matrix that it knows. It reads any other as BT.601, which therefore writes it back. */
const MATRICES: Record<string, string> = {
  bt709: "bt709",
  fcc: "fcc",
  smpte240m: "smpte240m",
  bt2020nc: "bt2020",
  bt2020c: "bt2020",
};
/** ffprobe prints two transfer curves under other names than ffmpeg takes. */
const CURVES: Record<string, string> = { bt470m: "gamma22", bt470bg: "gamma28" };
/** The `output_quality` at which nothing visible is lost: a rate factor of 13 for H.264. */
const USUAL_QUALITY = 75;

function codecArguments({ stream }: Video, format: VideoFormat, quality = USUAL_QUALITY): string[] {
  const factor = (worst: number): string[] => ["-crf", String(Math.max(1, Math.round(worst * (1 - quality / 100))))];
  if (format === "webm") return ["-c:v", "libvpx-vp9", "-b:v", "0", "-cpu-used", "4", ...factor(63)];
  if (stream.codec_name === "hevc" && format !== "avi") {
    // Apple's players take HEVC only under this tag.
    const tag = format === "mkv" ? [] : ["-tag:v", "hvc1"];
    return ["-c:v", "libx265", "-preset", "fast", "-x265-params", "log-level=error:pools=1", ...tag, ...factor(51)];
  }
  // AVI cannot say that frames are stored out of order.
  return ["-c:v", "libx264", "-preset", "fast", ...format === "avi" ? ["-bf", "0"] : [], ...factor(51)];
}

export function pictureArguments(video: Video, size: Image, format: VideoFormat, options: FileOptions): string[] {
  const { stream, isDeep, pixelAspect } = video;
  const isExact = video.isLossless && (format === "mkv" || format === "avi") && options.output_quality === undefined;
  const isYuv = /^(yuv|yuy|uyv|nv|p0)/.test(stream.pix_fmt);
  const isEven = size.width % 2 === 0 && size.height % 2 === 0;
  const chroma = isEven ? /4(22|44)/.exec(stream.pix_fmt)?.[0] ?? "420" : "444";
  const layout = isExact ? stream.pix_fmt : `yuv${chroma}p${isDeep ? "10le" : ""}`;
  // Gray and RGB that stay so have no matrix, and use their whole range.
  const range = isYuv ? (stream.color_range === "pc" ? "pc" : "tv") : isExact ? "pc" : "tv";
  const matrix = isYuv || isExact ? stream.color_space : "bt709";
  const scale = `scale=out_color_matrix=${MATRICES[matrix ?? ""] ?? "bt601"}:out_range=${range}:${EXACT_SCALING}`;
  const tags = {
    "-colorspace": matrix === "gbr" ? "rgb" : matrix,
    "-color_range": isYuv && !stream.color_range ? undefined : range,
    "-color_primaries": stream.color_primaries,
    "-color_trc": CURVES[stream.color_transfer ?? ""] ?? stream.color_transfer,
  };
  return [
    ...["-vf", `${scale},setsar=${pixelAspect}:max=65535`, "-pix_fmt", layout],
    ...Object.entries(tags).flatMap(([flag, value]) => value && !/unknown|reserved/.test(value) ? [flag, value] : []),
    ...isExact ? ["-c:v", "ffv1"] : codecArguments(video, format, options.output_quality),
  ];
}

/** The upload is ffmpeg's second input. Its sound is copied wherever the format is sure to hold it. */
export function trackArguments(video: Video, format: VideoFormat, { metadata }: FileOptions): string[] {
  const isSame = format === video.format;
  const sound = isSame || format === "mkv"
    ? "copy"
    : { webm: "libopus", avi: "pcm_s16le", mp4: "aac", mov: "aac" }[format];
  return [
    ...["-map", "0:v", "-map", "1:a?", "-c:a", sound],
    ...isSame ? ["-map", "1:s?", "-c:s", "copy"] : [],
    ...["-map_metadata:g", metadata === "keep" ? "1:g" : "-1"],
    ...format === "mp4" || format === "mov" ? ["-movflags", "+faststart"] : [],
    ...["-fflags", "+bitexact", "-f", format === "mkv" ? "matroska" : format],
  ];
}
