/** Training sets as they come: with rare or many classes, transparency, or a split into train and test. */
import assert from "node:assert/strict";
import { assess } from "../../engine/learn/scores.ts";
import { Random } from "../../engine/linalg/random.ts";
import { encodePicture } from "../../src/formats/images/encode.ts";
import { testEngine } from "../support/backends.js";
import { classZip, colouredDiscs, faces, textRows, textures, topics } from "../support/classes.js";
import { request, train } from "../support/requests.js";
import { csv, png, zip } from "../support/uploads.js";

const colour = { method: "colour", options: { clusters: 8 } };
const warningsOf = ({ report }) => (report.warnings ?? []).join();
const labelsOf = ({ json }) => json.results.map(({ label }) => label);

testEngine("a rare class that is hardly found gets a warning, and class_weight=balanced finds it", async () => {
  const asked = { task: "train", method: "cfl", input: csv(textRows(topics([570, 30], { telling: 0.08 }))) };
  const plain = await request(asked);
  const { recall, confusion } = plain.json.metrics;
  assert.deepEqual(recall, [confusion[0][0] / 570, confusion[1][1] / 30]);
  assert.match(warningsOf(plain), /hardly finds.*"class1" \(\d of 30\).*class_weight=balanced/);

  const balanced = await request({ ...asked, options: { class_weight: "balanced" } });
  assert.doesNotMatch(warningsOf(balanced), /hardly|commonest/);
  const unseen = topics([200, 200], { telling: 0.08, seed: 1 });
  const found = labelsOf(await request({ task: "classify", model: balanced.json.name, input: csv(textRows(unseen)) }));
  const [common, rare] = [0, 200].map((first) =>
    found.slice(first, first + 200).filter((label) => label === unseen.labels[first]).length / 200
  );
  assert.ok(Math.min(common, rare) > 1 / 3 && (common + rare) / 2 > 0.55, `recalls of ${common} and ${rare}`);
});

Deno.test("balancing finds no skill in random scores, however small the classes", () => {
  const [rows, columns] = [2000, 2], random = new Random(0);
  let right = 0;
  for (let trial = 0; trial < rows / 4; trial++) {
    right += 4 * assess({ rows: 4, columns, data: random.normals(8) }, [0, 0, 1, 1], true).accuracy;
  }
  assert.ok(Math.abs(right / rows - 0.5) < 0.05, `${right} of ${rows}`);
});

testEngine("image classifiers take class_weight=balanced", async () => {
  const { items, labels } = faces({ each: 5, names: ["a", "b"] });
  const input = classZip({ items: items.slice(0, 7), labels });
  for (const [method, own] of [["auto", {}], ["lowrank-src", { size: 24 }]]) {
    const model = { method, input, options: { ...own, class_weight: "balanced" } };
    const answer = await request({ task: "classify", model, input: items.slice(4).map(png) });
    assert.deepEqual(labelsOf(answer), labels.slice(4), method);
  }
});

testEngine("settings chosen on a sample of many classes give a card for all of them", async () => {
  const input = csv(textRows(topics(Array(201).fill(2), { telling: 0.9 })));
  const { json: { metrics } } = await request({ task: "train", method: "cfl", input });
  assert.equal(metrics.recall.filter((share) => share !== null).length, 201);
  assert.ok(metrics.accuracy > 0.9, `${metrics.accuracy}`);
});

testEngine("shapes drawn in transparency alone are told apart, in black or white, whatever it hides", async () => {
  const icon = (pattern, ink, hidden) => {
    const alpha = { ...pattern, data: pattern.data.map((value) => value > 128 ? 255 : 0) };
    const image = { ...pattern, data: alpha.data.map((opacity) => opacity > 0 ? ink : hidden) };
    return encodePicture({ name: "icon", image, alpha, storage: { format: "png", samples: "uint8" } });
  };
  const names = ["fine", "broad"], { items, labels } = textures({ names });
  const unseen = textures({ names, each: 1, seed: 1 }).items;
  for (const ink of [0, 255]) {
    const input = zip(Object.fromEntries(items.map((item, at) => [`${labels[at]}/${at}.png`, icon(item, ink, ink)])));
    const model = await train({ ...colour, input });
    const [plain, other] = [
      await request({ task: "classify", model, input: unseen.map((item) => icon(item, ink, ink)) }),
      await request({ task: "classify", model, input: unseen.map((item) => icon(item, ink, 99)) }),
    ];
    assert.deepEqual(labelsOf(plain), names);
    assert.deepEqual(other.json.results, plain.json.results);
    assert.equal(warningsOf(plain), "", "a model that learnt from gray takes gray without a warning");
  }
});

testEngine("a split data set is learnt from its training part, and a class may still be called train", async () => {
  const swatch = png(textures({ side: 8 }).items[0]);
  const training = (...folders) =>
    request({ task: "train", ...colour, input: zip(Object.fromEntries(folders.map((at) => [`${at}/1.png`, swatch]))) });
  const split = await training("set/Train/cat", "set/Train/dog", "set/test/cat", "set/val/dog");
  assert.deepEqual([split.json.labels, split.json.metrics.examples], [["cat", "dog"], [1, 1]]);
  assert.match(warningsOf(split), /left out 2 image.*test.*val/);
  assert.deepEqual((await training("car", "test", "train")).json.labels, ["car", "test", "train"]);
  await assert.rejects(training("test", "train"), /two classes/);
});

testEngine("a model that learnt from colour names the gray pictures that it is given", async () => {
  const discs = colouredDiscs(), model = await train({ ...colour, input: classZip(discs) });
  const input = zip({ "red.png": png(discs.items[0]), "gray.png": png(textures().items[0]) });
  assert.match(
    warningsOf(await request({ task: "classify", model, input })),
    /gray pictures are doubtful: "gray.png"\./,
  );
});
