/** Runs the system's ffmpeg and ffprobe on one local file. */
import { Refusal } from "../../../engine/refusal.ts";
import { findFfmpeg } from "../../runtime.js";
import type { VideoFile } from "./types.ts";

export interface Run {
  process: Deno.ChildProcess;
  /** `complaint` is the first error that it printed, or empty. */
  ended: Promise<{ success: boolean; complaint: string }>;
}

const DEMUXERS = { mp4: "mov", mov: "mov", webm: "matroska", mkv: "matroska", avi: "avi" };
const LONGEST_LOG = 4096;

const running = new Set<Run>();

/** With its demuxer named, an upload cannot pass for a playlist. The one for MOV follows no reference unless told to. */
export function inputArguments({ path, format }: VideoFile): string[] {
  return ["-protocol_whitelist", "file", "-f", DEMUXERS[format], "-i", `file:${path}`];
}

/** Every run reads or writes a pipe, so it also ends when this process is killed. */
export function start(program: "ffmpeg" | "ffprobe", words: string[], pipe: "stdin" | "stdout"): Run {
  const programs = findFfmpeg(Deno.env.toObject());
  if (!programs) {
    throw new Refusal(
      "unsupported",
      "A video needs ffmpeg, which patchcube did not find. Install it (apt install ffmpeg on Debian) and start " +
        "patchcube again, or send the frames as a zip.",
    );
  }
  const process = new Deno.Command(programs[program], {
    args: ["-v", "error", ...words],
    clearEnv: true,
    stdin: pipe === "stdin" ? "piped" : "null",
    stdout: pipe === "stdout" ? "piped" : "null",
    stderr: "piped",
  }).spawn();
  const ended = Promise.all([process.status, firstComplaint(process.stderr)])
    .then(([{ success }, complaint]) => ({ success, complaint }));
  const run = { process, ended };
  running.add(run);
  ended.finally(() => running.delete(run));
  return run;
}

/** Without the paths and addresses in it, which are not the caller's business. */
async function firstComplaint(stream: ReadableStream<BufferSource>): Promise<string> {
  let log = "";
  for await (const text of stream.pipeThrough(new TextDecoderStream())) if (log.length < LONGEST_LOG) log += text;
  return log.split("\n")[0].replace(/\[[^\]]* @ \w+\] |file:.*: |file:.*/g, "").replace(/\.?\s*$/, "").slice(0, 200);
}

export async function stop({ process, ended }: Run): Promise<void> {
  try {
    process.kill("SIGKILL");
  } catch {
    // It has ended already.
  }
  await ended;
}

/** For the end of a job, whose method may have left a video half read. */
export async function stopFfmpeg(): Promise<void> {
  await Promise.all([...running].map(stop));
}
