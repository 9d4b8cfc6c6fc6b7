import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import sharp from "sharp";
import { Refusal } from "../../engine/refusal.ts";
import { decodeSafetensors, encodeSafetensors } from "../../engine/safetensors.ts";
import { drawAtoms } from "../../src/models/atoms.ts";
import { decodeModel, encodeModel, FORMAT_VERSION } from "../../src/models/file.ts";
import { checkModelName } from "../../src/models/store.ts";
import { testEngine } from "../support/backends.js";
import { assertRefused } from "../support/formats.js";
import { noisyPng } from "../support/jobs.js";
import { prepare, request, runJob, train, workspace } from "../support/requests.js";
import { npy, zip } from "../support/uploads.js";

const { models } = workspace;
const MODEL = {
  method: "svd",
  options: { rank: 1 },
  labels: ["Größe", "猫"],
  metrics: {},
  state: { columns: 2 },
  tensors: { h: { shape: [1, 2], data: Float32Array.of(0.6, 0.8) } },
};

const importing = (input, name) => request({ task: "train", name, input });
const rows = (seed) => npy([20, 6], Array.from({ length: 120 }, (_, index) => Math.sin(seed + index * index)));
const stream = () => train({ method: "online-svd", options: { rank: 2 }, input: rows(0) });
const rowsSeen = async (name) => (await models.card(name)).metrics.rows;

function withMetadata(change) {
  const { tensors, metadata: { card } } = decodeSafetensors(encodeModel("a", MODEL));
  return encodeSafetensors(tensors, change(JSON.parse(card)));
}

Deno.test("a model survives its file, and no changed byte goes unnoticed", () => {
  const bytes = encodeModel("a", MODEL);
  assert.deepEqual(decodeModel(bytes), MODEL);
  const check = (position, flip) => {
    let decoded;
    try {
      decoded = decodeModel(Uint8Array.from(bytes, (byte, index) => index === position ? byte ^ flip : byte));
    } catch (error) {
      return assert.ok(error instanceof Refusal, error.stack);
    }
    assert.deepEqual(decoded, MODEL); // only padding, or the checksum's own name, can change harmlessly
  };
  fc.assert(fc.property(fc.nat(bytes.length - 1), fc.integer({ min: 1, max: 255 }), check), { seed: 1, numRuns: 400 });
});

testEngine("a stored model of each format version still gives its answer", async () => {
  for (let version = 1; version <= FORMAT_VERSION; version++) {
    const file = await Deno.readFile(new URL(`../../fixtures/model-v${version}.safetensors`, import.meta.url));
    const { json: { name } } = await importing(file);
    // It is the rank-1 SVD of the rows (3, 4) and (6, 8).
    const { json: { arrays } } = await request({ task: "transform", model: name, input: "9,12\n" });
    assert.ok(Math.abs(Math.abs(arrays.w[0][0]) - 15) < 1e-4);
  }
});

testEngine("a file that cannot be imported is refused with the reason, and stores nothing", async () => {
  const good = encodeModel("a", MODEL),
    withCard = (change) => withMetadata((card) => ({ card: JSON.stringify({ ...card, ...change }) }));
  const spoilt = encodeModel("a", { ...MODEL, tensors: { h: { shape: [1], data: Float32Array.of(NaN) } } });
  for (
    const [file, reason] of [
      [good.subarray(0, good.length - 3), /cut|damaged/],
      [withCard({ format_version: 99, options: "new" }), /format version 99/],
      [withCard({ method: "magic" }), /"magic"/],
      [withCard({ labels: 7 }), /card\.labels/],
      [withMetadata(() => ({})), /no card/],
      [spoilt, /"h" holds NaN/],
    ]
  ) await assertRefused(importing(file, "never"), "content", reason);
  await assertRefused(models.card("never"), "missing", /no model/);
});

testEngine("labelled images without a method get the methods and what each suits", async () => {
  const archive = zip({ "oak/1.png": noisyPng(8), "elm/1.png": noisyPng(8) });
  await assertRefused(importing(archive), "option", /(?=.*texture: \w)(?=.*lowrank-src: \w)(?=.*patch-kpca: \w)/);
  await assertRefused(importing("1,2\n3,4\n"), "option", /set method to one of: .*svd/);
});

Deno.test("a name cannot leave its folder", () => {
  for (const name of ["", ".", "..", "../a", "a/b", "a\\b", ".locks", "a\n", "a\0", "a".repeat(65)]) {
    assert.throws(() => checkModelName(name), Refusal);
  }
  checkModelName("Fabrics_v2.1-b");
});

testEngine("a damaged stored file is listed with its fault, and can be deleted", async () => {
  const { json: { name } } = await importing(encodeModel("a", MODEL));
  await Deno.truncate(`${workspace.dataDirectory}/models/${name}.safetensors`, 20);
  assert.match((await models.list()).find((card) => card.name === name).error, /damaged/);
  await models.remove(name);
  assert.ok(!(await models.names()).includes(name));
});

testEngine("of two trainings of one new name, the later is refused", async () => {
  const asked = { task: "train", name: "contested", input: encodeModel("a", MODEL) };
  const jobs = [await prepare(asked), await prepare(asked)];
  const outcomes = await Promise.allSettled(jobs.map((job) => runJob(job)));
  assert.deepEqual(outcomes.map(({ value, reason }) => value?.status ?? reason.kind).sort(), [201, "conflict"]);
});

testEngine("updates at once all take effect", async () => {
  const model = await stream();
  await Promise.all([1, 2, 3].map((seed) => request({ task: "update", model, input: rows(seed) })));
  assert.equal(await rowsSeen(model), 80);
});

testEngine("a retried update takes effect once, wherever the first attempt died", async () => {
  for (const step of ["stage", "publish", "nothing"]) {
    const model = await stream(),
      job = await prepare({ task: "update", model, input: rows(1), options: { format: "npz" } });
    models[step] = () => Promise.reject(new Error("died"));
    const first = await runJob(job).catch((error) => assert.equal(error.message, "died"));
    delete models[step];
    assert.equal(await rowsSeen(model), first ? 40 : 20);
    await request({ task: "update", model, input: rows(2) });
    const again = await runJob(job);
    assert.equal(await rowsSeen(model), 60);
    if (first) assert.deepEqual(again.bytes, first.bytes);
  }
});

Deno.test("atoms are drawn as patches with zero at mid-gray, and other rows as curves", async () => {
  const drawn = async (tensors) =>
    await sharp(Buffer.from(await drawAtoms({ ...MODEL, tensors }))).removeAlpha().raw().toBuffer({
      resolveWithObject: true,
    });
  const { data, info } = await drawn({ atoms: { shape: [1, 2, 2], data: Float32Array.of(-3, 3, 0, 1.5) } });
  assert.deepEqual([info.width, info.height], [20, 20]);
  assert.deepEqual([[5, 5], [14, 5], [5, 14], [14, 14]].map(([x, y]) => data[3 * (20 * y + x)]), [0, 255, 128, 191]);

  const peak = await drawn({ h: { shape: [1, 50_000], data: new Float32Array(50_000).fill(1, 25_000, 25_001) } });
  const middleRow = peak.data.subarray(3 * 40 * peak.info.width, 3 * 41 * peak.info.width);
  assert.equal(
    middleRow.filter((value, index) => index % 3 === 2 && value === 0xa9).length,
    1,
    "one narrow peak shows",
  );
  await assertRefused((async () => await drawAtoms({ ...MODEL, tensors: {} }))(), "missing", /no atoms/);
});
