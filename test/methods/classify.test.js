import assert from "node:assert/strict";
import { CATALOG } from "../../src/methods/catalog.ts";
import { examples } from "../examples/classify.js";
import { testEngine } from "../support/backends.js";
import { blobs, classZip, reviews, textRows, textures } from "../support/classes.js";
import { assertRefused, inputOf } from "../support/formats.js";
import { assertClose } from "../support/numeric.js";
import { request, train } from "../support/requests.js";
import { csv, npy, png, zip } from "../support/uploads.js";

const small = { method: "texture", options: { atoms: 8, patch_size: 9 } };
const reviewModel = { method: "cfl", input: csv(textRows(reviews())) };

testEngine("labels come back as sent, with scores that sum to 1, and the card tells how training went", async () => {
  const names = ["__proto__", "絹 ü", "007"];
  const input = classZip(textures({ names }));
  const { json: card } = await request({ task: "train", ...small, input });
  assert.deepEqual([card.metrics.accuracy, card.metrics.confusion], [1, [[3, 0, 0], [0, 3, 0], [0, 0, 3]]]);
  const unseen = textures({ names, each: 1, seed: 1 }).items.map(png);
  const { json: { results } } = await request({ task: "classify", model: card.name, input: unseen });
  assert.deepEqual(results.map(({ label }) => label), names);
  for (const { scores } of results) {
    assert.deepEqual(Object.keys(scores).sort(), names.toSorted());
    assertClose([Object.values(scores).reduce((sum, score) => sum + score)], [1], 1e-9);
  }
});

testEngine("unusable training sets and the wrong kind of input are refused by name", async () => {
  const swatch = png(textures().items[0]);
  const training = (files) => train({ ...small, input: zip(files) });
  await assertRefused(training({ "silk/1.png": swatch, "silk/2.png": swatch }), "content", /two classes.*silk/);
  await assert.rejects(training({ "silk/1.png": swatch, "wool/1.png": "no image" }), /wool/);
  await assertRefused(train({ method: "cfl", input: "label,text\na,yes\nb,...\n" }), "content", /class "b"/);
  await assert.rejects(request({ task: "classify", model: reviewModel, input: swatch }), /CSV.*png/);
  const model = await training({ "silk/1.png": swatch, "wool/1.png": swatch });
  await assert.rejects(request({ task: "classify", model, input: reviewModel.input }), /image/);
});

testEngine("cfl tells classes apart by word order alone, and warns of text that it cannot read", async () => {
  const { items, labels } = reviews({ each: 5, seed: 1 });
  const input = csv([["text"], ...items.map((text) => [text]), ["???"]]);
  const { json } = await request({ task: "classify", model: reviewModel, input });
  assert.deepEqual(json.results.slice(0, 10).map(({ label }) => label), labels);
  assert.match(json.report.warnings.join(), /text 11/);
});

testEngine("cfl says so when it is plain tf-idf", async () => {
  const rows = Array.from({ length: 12 }, (_, row) => [["yes", `good${row} fine`], ["no", `bad${row} poor`]]).flat();
  const plain = await request({ task: "train", method: "cfl", input: csv([["label", "text"], ...rows]) });
  assert.equal(plain.json.metrics.features, "words");
  assert.match(plain.report.warnings.join(), /plain tf-idf/);
  const phrased = await request({ task: "train", ...reviewModel });
  assert.deepEqual([phrased.json.metrics.features, phrased.report.warnings], ["words and phrases", []]);
});

testEngine("cfl finds words in unspaced text, and counts them densely or sparsely", async () => {
  const rows = [..."我你他她它"].flatMap((who) => [["好", `${who}喜欢`], ["坏", `${who}讨厌`]]);
  const model = await train({ method: "cfl", input: csv([["label", "text"], ...rows]) });
  const counted = async (sparse) =>
    (await request({ task: "transform", model, options: { sparse }, input: "text\n谁\n喜欢喜欢\n" })).json;
  const { ngrams, arrays } = await counted(false);
  const liking = ngrams.indexOf("喜欢");
  assert.deepEqual(arrays.counts.map((counts) => counts[liking]), [0, 2]);
  assert.deepEqual((await counted(true)).arrays.counts.find(([, ngram]) => ngram === liking), [1, liking, 2]);
});

testEngine("a stored kpca or gev-kmeans model repeats what factorize gave", async () => {
  const input = npy([60, 4], blobs(60, 4, 3).data);
  for (const [method, options] of [["kpca", { rank: 2, landmarks: 10 }], ["gev-kmeans", { clusters: 3 }]]) {
    const direct = await request({ task: "factorize", method, options, input });
    const stored = await request({ task: "transform", model: { method, options, input }, input });
    assert.deepEqual(stored.json.arrays, direct.json.arrays);
  }
  await assertRefused(
    request({ task: "factorize", method: "gev-kmeans", options: { clusters: 61 }, input }),
    "option",
    /60.*61/,
  );
  await assertRefused(
    request({ task: "factorize", method: "kpca", options: { gamma: 1e9 }, input }),
    "option",
    /gamma/,
  );
});

testEngine("a model with a tensor missing or of another shape is refused as damaged", async () => {
  const run = async (task, name, file, options, model) => {
    const entry = CATALOG.find((method) => method.task === task && method.name === name);
    const ignore = () => {};
    const input = inputOf(await file(1));
    return entry.run({ input, model, options: entry.options.parse(options), progress: ignore, warn: ignore });
  };
  for (const { task, method, input, model: training } of examples.filter(({ model }) => model)) {
    const { model } = await run("train", method, training.input, training.options ?? {});
    for (const name of Object.keys(model.tensors)) {
      for (const tensor of [undefined, { shape: [1, 1, 1, 1], data: new Float32Array(1) }]) {
        const broken = { ...model, tensors: { ...model.tensors, [name]: tensor } };
        await assertRefused(run(task, method, input, {}, broken), "content", /damaged/);
      }
    }
  }
});
