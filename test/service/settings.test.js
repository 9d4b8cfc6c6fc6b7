/** What is checked before any work: the environment, and a request's method and options. */
import assert from "node:assert/strict";
import fc from "fast-check";
import { Refusal } from "../../engine/refusal.ts";
import { serve, work } from "../../src/cli/serve.ts";
import { misspeltVariables, readConfig, SettingError } from "../../src/config.ts";
import { CATALOG } from "../../src/methods/catalog.ts";
import { chooseEntry } from "../../src/methods/choose.ts";
import { nearestHint } from "../../src/methods/nearest.ts";
import { parseOptions } from "../../src/methods/validate.ts";

Deno.test("a bad setting is refused by name, and a secret is not repeated", () => {
  const bad = {
    PORT: "80a",
    HOST: "a b",
    PATCHCUBE_BACKEND: "cuda",
    PATCHCUBE_WORKERS: "-1",
    PATCHCUBE_MAX_BODY_BYTES: "2GB",
    PATCHCUBE_MAX_JOB_SECONDS: "1e9",
    PATCHCUBE_AUTH: "off",
    PATCHCUBE_API_KEYS: " , ",
    PATCHCUBE_REDIS_URL: "http://user:hunter2@localhost",
  };
  for (const [name, value] of Object.entries(bad)) {
    const names = (error) =>
      error instanceof SettingError && error.message.startsWith(name) && !/hunter2/.test(error.message);
    assert.throws(() => readConfig({ [name]: value }), names, name);
  }
  assert.equal(readConfig({ PORT: "" }).port, 8000);
  assert.match(
    misspeltVariables({ PATCHCUBE_API_KEY: "k", PATCHCUBE_PORT_8000_TCP: "" }).join(),
    /^[^,]*"PATCHCUBE_API_KEYS"\?$/,
  );
});

Deno.test("settings that do not go together stop the start", async () => {
  await assert.rejects(serve(readConfig({ HOST: "0.0.0.0" })), /PATCHCUBE_API_KEYS, or PATCHCUBE_AUTH=none/);
  await assert.rejects(work(readConfig({})), /PATCHCUBE_REDIS_URL/);
});

Deno.test("a request finds its entry by option, model and name", () => {
  const chosen = (task, parameters, trainedBy) => {
    const { name, selectedBy } = chooseEntry(
      task,
      parameters,
      trainedBy && { name: "m", method: trainedBy, options: {} },
    );
    return [name, selectedBy].filter(Boolean).join(" with ");
  };
  assert.equal(chosen("denoise", {}), "auto");
  assert.equal(chosen("denoise", { views: "3x3" }), "auto with views");
  assert.equal(chosen("denoise", {}, "ksvd"), "ksvd");
  assert.equal(chosen("denoise", { method: "auto" }, "conv-sparse"), "conv-sparse");
  assert.equal(chosen("train", { method: "modl", layout: "triplets" }), "modl with layout");
  assert.throws(() => chosen("denoise", { method: "kvsd" }), /Did you mean "ksvd"/);
  assert.throws(() => chosen("denoise", { method: "patch-cube" }), /needs the option views/);
  assert.throws(() => chosen("denoise", { method: "tgv", views: "3x3" }), /With views, the methods of denoise are/);
  assert.throws(() => chosen("denoise", {}, "texture"), /trained with texture, which is for classify/);
  assert.throws(() => chosen("classify", {}), /needs the option model/);
});

Deno.test("a refusal names the option that would select the right method, and no far-fetched name", () => {
  const modl = { name: "m", method: "modl", options: {} };
  assert.throws(() => chooseEntry("predict", {}), /one of modl with layout, slrm/);
  assert.throws(() => chooseEntry("update", {}, modl), /modl with layout\. .* with modl, which is for transform\.$/);
  assert.throws(
    () => chooseEntry("classify", {}, { ...modl, options: { layout: "triplets" } }),
    /trained with modl with layout, which is for update, predict and recommend\.$/,
  );
  const parsing = (task, parameters) => () => parseOptions(chooseEntry(task, parameters), parameters);
  assert.throws(parsing("super-resolve", { angular: "2" }), /an option of auto with views, epi with views\./);
  assert.throws(
    parsing("denoise", { views: "2x2", quality: "best" }),
    /an option of auto without views, unet without views\./,
  );
  assert.deepEqual([nearestHint("zz", ["p", "rank"]), nearestHint("l3", ["l1"])], ["", ' Did you mean "l1"?']);
});

Deno.test("any text for any option is parsed or refused", () => {
  const words = [
    "",
    " ",
    "0",
    "-1",
    "0.5",
    "1e999",
    "NaN",
    "true",
    "3x3",
    "1,1",
    "x",
    "0x0",
    "9".repeat(30),
    "__proto__",
    "constructor",
  ];
  const text = fc.oneof(fc.constantFrom(...words), fc.string());
  for (const entry of CATALOG) {
    const name = fc.constantFrom(...Object.keys(entry.options.shape), "__proto__", "toString");
    const check = (pairs) => {
      try {
        const values = Object.values(parseOptions(entry, Object.fromEntries(pairs)));
        assert.ok(values.every((value) => typeof value !== "number" || Number.isFinite(value)));
      } catch (error) {
        assert.ok(error instanceof Refusal && error.kind === "option", error.stack);
      }
    };
    fc.assert(fc.property(fc.array(fc.tuple(name, text), { maxLength: 2 }), check), { seed: 1, numRuns: 40 });
  }
});
