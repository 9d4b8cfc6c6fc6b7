import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { spawnSync } from "node:child_process";
import { gzipSync } from "node:zlib";
import { startEngine } from "../../engine/backend/start.ts";
import { openInput } from "../../src/formats/input.ts";
import { writeAnswer } from "../../src/formats/output.ts";
import { stopFfmpeg } from "../../src/formats/video/ffmpeg.ts";
import { findFfmpeg } from "../../src/runtime.js";
import { skipWithout } from "../support/backends.js";
import { request, train } from "../support/requests.js";

const programs = findFfmpeg(Deno.env.toObject());
const folder = Deno.makeTempDirSync({ prefix: "patchcube-video-" });
addEventListener("unload", () => Deno.removeSync(folder, { recursive: true }));
const pathOf = (name) => `${folder}/${name}`;
const PATTERN = "-f lavfi -i testsrc2=s=64x48:r=12:d=1,gblur=sigma=2";
const SOUND = "-f lavfi -i sine=d=1";

function videoTest(title, body) {
  if (!programs) skipWithout("ffmpeg", title);
  const options = { ignore: !programs, sanitizeOps: false, sanitizeResources: false };
  Deno.test(title, options, () => body().finally(stopFfmpeg));
}

function run(program, words) {
  const { status, stdout, stderr } = spawnSync(programs[program], `-v error ${words}`.split(" "));
  assert.equal(status, 0, String(stderr));
  return stdout;
}

function made(name, words) {
  run("ffmpeg", `-y ${words} ${pathOf(name)}`);
  return pathOf(name);
}

const probed = (path) => JSON.parse(run("ffprobe", `-of json -show_streams -show_frames ${path}`));
const shown = (path, layout = "yuv444p") =>
  run("ffmpeg", `-i ${path} -fps_mode passthrough -pix_fmt ${layout} -f rawvideo -`);
const opened = (path, limits, warn) => openInput([{ path, name: "clip" }], { pixels: 1e6, ...limits }, warn);

function psnr(one, other) {
  assert.equal(one.length, other.length);
  return 10 * Math.log10(255 ** 2 * one.length / one.reduce((sum, value, at) => sum + (value - other[at]) ** 2, 0));
}

/** Reads a video and writes its frames back unchanged. */
async function copied(path, wishes) {
  const input = opened(path);
  const pictures = await Promise.all((await input.pictures()).map((file) => file.read()));
  const all = { video: await input.video(), report: () => ({}), ...wishes };
  return (await writeAnswer({ kind: "pictures", pictures }, all, pathOf("result"))).contentType;
}

const HDR = "-pix_fmt yuv420p10le -colorspace bt2020nc -color_primaries bt2020 -color_trc arib-std-b67";
const UNEVEN = "-vf setpts=PTS+gte(N\\,5)*3 -fps_mode passthrough";
for (
  const [name, type, words, least] of [
    ["tagged.mp4", "mp4", `${SOUND} -vf setsar=4/3 -colorspace bt709 -color_primaries bt709 -color_trc bt709`, 40],
    ["hdr.mov", "quicktime", `${SOUND} ${HDR} -c:v libx265 -x265-params log-level=error`, 40],
    ["uneven.webm", "webm", `${SOUND} ${UNEVEN} -cpu-used 8 -c:a libvorbis`, 40],
    ["uneven.mp4", "mp4", `${UNEVEN} -pix_fmt yuvj420p`, 40],
    ["camera.avi", "x-msvideo", `${SOUND} -c:v mjpeg -c:a pcm_s16le`, 40],
    ["exact.mkv", "x-matroska", "-vf scale=63:47 -c:v ffv1 -pix_fmt gray16le", Infinity],
  ]
) {
  videoTest(`${name} comes back with its frames, their times, its sound and its tags`, async () => {
    const sent = made(name, `${PATTERN} ${words}`), result = pathOf("result");
    assert.equal(await copied(sent), `video/${type}`);
    const [before, after] = [sent, result].map(probed);
    const tags = ["width", "height", "color_transfer", "color_primaries", "color_space", "sample_aspect_ratio"];
    for (const tag of tags) assert.equal(after.streams[0][tag], before.streams[0][tag], tag);
    if (!name.startsWith("uneven")) assert.equal(after.streams[0].avg_frame_rate, before.streams[0].avg_frame_rate);
    // WebM has no negative times, so the lead-in of its sound moves both tracks alike.
    const timesOf = ({ frames, streams }, kind) =>
      frames.filter(({ media_type }) => media_type === kind)
        .map((frame) => Math.round(1e5 * (frame.best_effort_timestamp_time - streams[0].start_time)));
    for (const kind of ["video", "audio"]) assert.deepEqual(timesOf(after, kind), timesOf(before, kind), kind);
    assert.equal(after.streams[1]?.codec_name, before.streams[1]?.codec_name);
    const layout = least === Infinity ? "gray16le" : undefined;
    const decibels = psnr(shown(result, layout), shown(sent, layout));
    assert.ok(decibels >= least, `${decibels} dB`);
  });
}

videoTest("a turned and trimmed video comes back as a player shows it, in any format", async () => {
  const plain = made("plain.mp4", `${PATTERN} ${SOUND}`);
  const bytes = Buffer.from(Deno.readFileSync(made("turned.mp4", `-ss 0.25 -i ${plain} -c copy`)));
  const matrix = bytes.indexOf("tkhd") + 44;
  for (const [index, value] of [0, 1, 0, -1, 0].entries()) bytes.writeInt32BE(value << 16, matrix + 4 * index);
  Deno.writeFileSync(pathOf("turned.mp4"), bytes);
  const upright = shown(pathOf("turned.mp4"));
  for (const format of ["mp4", "webm", "avi"]) {
    await copied(pathOf("turned.mp4"), { format });
    const [{ width, height, nb_read_frames }, sound] = probed(pathOf("result")).streams;
    assert.deepEqual([width, height, nb_read_frames, sound.codec_type], [48, 64, "9", "audio"]);
    assert.ok(psnr(shown(pathOf("result")), upright) > 38, format);
  }
});

videoTest("frames read out of order are the right ones, also past those that are kept", async () => {
  const ramp = "-f lavfi -i color=s=2x2:r=40:d=1,format=gray,geq=N,scale=1000:1000:flags=neighbor";
  const files = await opened(made("ramp.mkv", `${ramp} -c:v ffv1 -pix_fmt gray`)).pictures();
  for (const index of [0, 39, 2, 3, 20, 1]) assert.equal((await files[index].read()).image.data[0], index);
});

videoTest("methods take a video, and give its background as one", async () => {
  await startEngine({ backend: "wasm" });
  const input = Deno.readFileSync(made("gray.mp4", `${PATTERN} -vf scale=32:24,hue=s=0`));
  const sizeOf = ({ bytes }) => {
    Deno.writeFileSync(pathOf("reply"), bytes);
    const [{ width, height, nb_read_frames }] = probed(pathOf("reply")).streams;
    return [width, height, Number(nb_read_frames)];
  };
  assert.deepEqual(sizeOf(await request({ task: "super-resolve", input, options: { scale: 2 } })), [64, 48, 12]);
  const split = (options) => request({ task: "factorize", method: "lp-rpca", input, options });
  assert.deepEqual(sizeOf(await split({ arrays: "low_rank", format: "mp4" })), [32, 24, 12]);
  assert.equal(typeof (await split({ arrays: "low_rank" })).json.arrays.low_rank[11][23][31], "number");
  await assert.rejects(split({ format: "mp4" }), /pick one of/);
  const model = await train({ method: "online-rpca", input, options: { rank: 2 } });
  const options = { arrays: "sparse", format: "webm" };
  assert.deepEqual(sizeOf(await request({ task: "update", model, input, options })), [32, 24, 12]);
  const zipped = await request({ task: "denoise", input, options: { sigma: 0, format: "zip" } });
  assert.ok(zipped.bytes.includes("input_12.png"));
});

videoTest("a video is refused past the limits, when damaged or packed, and without ffmpeg", async () => {
  const path = made("whole.mkv", `${PATTERN} -g 1`), bytes = Deno.readFileSync(path);
  const refused = (input, kind, message) => assert.rejects(input.pictures(), { kind, message });
  const holding = (content, warn) => {
    Deno.writeFileSync(pathOf("changed"), content);
    return opened(pathOf("changed"), {}, warn);
  };
  await refused(opened(path, { entries: 11 }), "limit", /12 frames; the limit at 64×48 is 11/);
  await refused(opened(path, { pixels: 1000 }), "limit", /limit.* 1000/);
  await refused(opened(made("sound.mp4", SOUND)), "content", /no video track/);
  await refused(holding(gzipSync(bytes)), "unsupported", /Send it alone/);
  await refused(
    holding(Buffer.from(`\0\0\0\x08mdat\nffconcat version 1.0\nfile ${path}\n`)),
    "content",
    /^[^/]*damaged[^/]*$/,
  );
  const warnings = [];
  const cut = await holding(bytes.subarray(0, bytes.length * 0.7), (warning) => warnings.push(warning)).pictures();
  assert.ok(cut.length < 12 && /damaged/.test(warnings[0]));
  Deno.env.set("PATCHCUBE_FFMPEG", "off");
  await refused(opened(path), "unsupported", /install ffmpeg/).finally(() => Deno.env.delete("PATCHCUBE_FFMPEG"));
});
