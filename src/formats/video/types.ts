export type VideoFormat = "mp4" | "mov" | "webm" | "mkv" | "avi";

export interface VideoFile {
  name: string;
  path: string;
  format: VideoFormat;
}

/** Under ffprobe's names. */
export interface Stream {
  codec_name?: string;
  width?: number;
  height?: number;
  pix_fmt?: string;
  time_base: string;
  r_frame_rate: string;
  avg_frame_rate: string;
  nb_read_packets?: string;
  sample_aspect_ratio?: string;
  field_order?: string;
  color_range?: string;
  color_space?: string;
  color_transfer?: string;
  color_primaries?: string;
  side_data_list?: { rotation?: number }[];
  tags?: Record<string, string>;
}

export interface Video extends VideoFile {
  stream: Stream & { pix_fmt: string };
  /** Upright, as is the width of a pixel over its height. */
  width: number;
  height: number;
  pixelAspect: string;
  /** About as many as it has frames, and known without decoding. */
  packets: number;
  /** Frames a second, as a fraction. */
  rate: string;
  isDeep: boolean;
  isLossless: boolean;
  /** Each frame's time in ticks of the stream's time base. The first call decodes the whole video. */
  times(): Promise<number[]>;
}
