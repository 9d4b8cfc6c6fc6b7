/** What must hold for every entry of the catalog. */
import assert from "node:assert/strict";
import { assembly } from "../../engine/backend/assembly.ts";
import { REFERENCE, reference } from "../../scripts/write-reference.ts";
import { meaningsOf } from "../../src/methods/array-meanings.ts";
import { CATALOG } from "../../src/methods/catalog.ts";
import { describeCatalog } from "../../src/methods/describe.ts";
import { testEngine, testOn } from "../support/backends.js";
import { entryOf, EXAMPLES, titleOf, TRAININGS } from "../support/examples.js";
import { kernelsRun } from "../support/guards.js";
import { request, workspace } from "../support/requests.js";

Deno.test("every entry has an example", () => {
  const chosen = new Set([...EXAMPLES, ...TRAININGS].map(entryOf));
  const bare = CATALOG.filter((entry) => !chosen.has(entry));
  assert.deepEqual(bare.map(({ task, name }) => `${task} ${name}`), []);
});

// testEngine fails a test that leaves a tensor behind.
for (const example of EXAMPLES) {
  testEngine(`${titleOf(example)} reports, and leaves no tensor behind`, async () => {
    const fractions = [];
    const { status, bytes, report } = await request({ ...example, progress: (fraction) => fractions.push(fraction) });
    assert.equal(status, example.task === "train" ? 201 : 200);
    assert.ok(bytes.length > 0 && report.seconds >= 0 && Array.isArray(report.warnings));
    assert.deepEqual([report.backend, report.dispatches], ["wasm", 0]);
    const { arrays = {} } = bytes.toString("latin1", 0, 9) === '{"arrays"' ? JSON.parse(bytes) : {};
    const meanings = meaningsOf(entryOf(example)) ?? {};
    assert.deepEqual(Object.keys(arrays).filter((name) => !meanings[name]), [], "arrays without a meaning");
    assert.deepEqual(fractions.filter((fraction) => !(fraction >= 0 && fraction <= 1 + 1e-9)), []);
  });
}

testOn(["wasm"], "the examples run every kernel between guard words", async () => {
  // The network has a product of its own that runs only without OpenBLAS.
  await request(EXAMPLES.find((example) => entryOf(example).name === "unet"));
  assert.deepEqual(Object.keys(assembly).filter((name) => !kernelsRun.has(name)), []);
});

testEngine("every model of the examples has a sheet of atoms or says that it has none", async () => {
  const names = await workspace.models.names();
  for (const model of names) {
    const drawn = await request({ task: "atoms", model }).catch((error) => error);
    if (drawn instanceof Error) assert.match(drawn.message, /has no atoms to draw/);
    else assert.equal(drawn.bytes.toString("latin1", 1, 4), "PNG");
  }
});

Deno.test("every option is in snake_case and described, and every model that is used can be trained", () => {
  const methods = describeCatalog();
  const trainers = methods.filter(({ task }) => task === "train").map(({ name }) => name);
  for (const { task, name, options, model } of methods) {
    for (const [option, { description }] of Object.entries(options.properties)) {
      assert.match(option, /^[a-z][a-z\d]*(_[a-z\d]+)*$/);
      // The command line has --output for its file, and calls an option of that name --returns.
      assert.ok(!["method", "model", "format", "replace", "returns", "report"].includes(option), `${option} is taken`);
      assert.ok(description, `${task} ${name}: ${option} has no description`);
    }
    for (const trainer of model?.trained_by ?? []) assert.ok(trainers.includes(trainer), `${task} ${name}: ${trainer}`);
  }
});

Deno.test("docs/reference.md is current", async () => {
  assert.ok(await Deno.readTextFile(REFERENCE) === reference(), "run `npm run docs`");
});
