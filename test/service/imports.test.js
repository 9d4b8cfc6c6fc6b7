import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

/** From the top down. A file may import from its own layer and from those below. The first that fits is its layer. */
const LAYERS = [
  /^src\/(main\.ts|cli\/)/,
  /^routes\//,
  /^src\/playground\//,
  /^src\/client\//,
  /^src\/jobs\//,
  /^src\/(models\/|config\.ts|log\.ts)/,
  /^src\/methods\//,
  /^src\/formats\//,
  /^(src\/files\.ts|src\/runtime\.js|package\.json)/,
  /^engine\//,
];

const read = (file) => readFileSync(join(ROOT, file), "utf8");
const sources = ["engine", "src", "routes"].flatMap((folder) =>
  readdirSync(join(ROOT, folder), { recursive: true }).filter((name) => /\.[jt]s$/.test(name)).map((name) =>
    join(folder, name)
  )
);

function importsOf(file, { typesToo = true, lateToo = true } = {}) {
  const found = [
    ...read(file).matchAll(/^(?:import|export)( type)?\b(?:[^";]*? from)? "([^"]+)"|\bimport\("([^"]+)"\)/gm),
  ];
  return found.filter(([, isType, , late]) => (typesToo || !isType) && (lateToo || !late))
    .map(([, , early, late]) => early ?? late).map((name) => name.startsWith(".") ? join(dirname(file), name) : name);
}

const layerOf = (file) => LAYERS.findIndex((layer) => layer.test(file));

Deno.test("imports point one way", () => {
  assert.deepEqual(sources.filter((file) => layerOf(file) < 0), [], "files in no layer");
  assert.ok(importsOf("routes/app.ts").includes("src/jobs/problem.ts"), "the scan finds imports");
  const upward = sources.flatMap((file) =>
    importsOf(file).filter((name) =>
      /^(test|bench|scripts)\//.test(name) || layerOf(name) >= 0 && layerOf(name) < layerOf(file)
    )
      .map((name) => `${file} imports ${name}`)
  );
  assert.deepEqual(upward, []);
});

Deno.test("the engine knows nothing of HTTP, codecs, zod or the environment", () => {
  const engine = sources.filter((file) => file.startsWith("engine/") && file !== "engine/weights.ts");
  const foreign = engine.flatMap((file) =>
    importsOf(file).filter((name) => /^(node:(?!async_hooks$)|zod|hono|@hono\/|sharp|imagescript)/.test(name)).map((
      name,
    ) => `${file}: ${name}`)
  );
  assert.deepEqual(foreign, []);
  assert.deepEqual(engine.filter((file) => /\b(Deno|process)\.env\b/.test(read(file))), []);
});

Deno.test("the server loads no image codec", () => {
  const loaded = new Set(["src/cli/program.ts", "src/cli/serve.ts"]);
  for (const file of loaded) {
    if (sources.includes(file)) {
      for (const name of importsOf(file, { typesToo: false, lateToo: false })) loaded.add(name);
    }
  }
  assert.ok(loaded.has("hono"));
  assert.deepEqual(["sharp", "imagescript"].filter((codec) => loaded.has(codec)), []);
});
