/** Uploads and answers without a server. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { resize } from "../../engine/coding/resample.ts";
import { Refusal } from "../../engine/refusal.ts";
import { openInput } from "../../src/formats/input.ts";
import { writeAnswer } from "../../src/formats/output.ts";
import { memorySource, readAll } from "../../src/formats/source.ts";
import { listZip, writeZip } from "../../src/formats/zip.ts";

const folder = Deno.makeTempDirSync({ prefix: "patchcube-uploads-" });
addEventListener("unload", () => Deno.removeSync(folder, { recursive: true }));
let count = 0;
const scratchPath = () => `${folder}/${count++}`;

/** `files` maps names to bytes or text. The input's `warnings` fill as it is read. */
export function inputOfFiles(files, limits = {}, options = {}) {
  const uploaded = Object.entries(files).map(([name, content]) => {
    const path = scratchPath();
    Deno.writeFileSync(path, Buffer.from(content));
    return { name, path };
  });
  const warnings = [];
  return Object.assign(openInput(uploaded, { pixels: 64e6, ...limits }, (text) => warnings.push(text), options), {
    warnings,
  });
}

export function inputOf(content, limits, options) {
  return inputOfFiles({ upload: content }, limits, options);
}

export async function written(answer, wishes = {}) {
  const path = scratchPath();
  const reply = await writeAnswer(answer, { report: () => ({}), ...wishes }, path);
  return { ...reply, bytes: Buffer.from(Deno.readFileSync(path)) };
}

export async function zipOf(files) {
  const path = scratchPath();
  await writeZip(Object.entries(files).map(([name, content]) => ({ name, content: [Buffer.from(content)] })), path);
  return Buffer.from(Deno.readFileSync(path));
}

export async function unzipped(bytes) {
  const members = await listZip(memorySource("zip", bytes), { limits: { entries: 1e5, unpackedBytes: 1e9 } });
  return Object.fromEntries(await Promise.all(members.map(async ({ name, open }) => [name, readAll(await open())])));
}

export async function assertRefused(promise, kind, pattern) {
  await assert.rejects(promise, (error) => {
    assert.ok(error instanceof Refusal, error.stack);
    assert.match(error.message, pattern);
    assert.equal(error.kind, kind, error.message);
    return true;
  });
}

export async function picturesOf(input) {
  const pictures = [];
  for (const file of await input.pictures()) pictures.push(await file.read());
  return pictures;
}

/** The reply of a method that does nothing but enlarge by bicubic interpolation. */
export async function rewritten(content, wishes = {}, scale = 1) {
  const input = inputOf(content, wishes.limits, wishes);
  const { warnings } = input;
  const enlarged = (image) => scale === 1 ? image : image && resize(image, scale * image.width, scale * image.height);
  const pictures = (await picturesOf(input.withFilledGaps()))
    .map((picture) => ({ ...picture, image: enlarged(picture.image), alpha: enlarged(picture.alpha) }));
  const answer = await input.kind() === "stack"
    ? { kind: "pictures", pictures }
    : { kind: "picture", picture: pictures[0] };
  return { ...await written(answer, { ...wishes, warn: (text) => warnings.push(text) }), warnings };
}
