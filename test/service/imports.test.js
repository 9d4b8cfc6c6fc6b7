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

const engineFiles = sources.filter((file) => file.startsWith("engine/"));
const ownImportsOf = (file) => importsOf(file).filter((name) => sources.includes(name));
const folderOf = (file) => /^engine\/(\w+)\//.exec(file)?.[1];
/** The engine's shared folders from the floor up. Every other folder is a family, and lies above them. */
const SHARED = ["backend", "ops", "linalg", "coding", "nets", "noise", "learn"];

Deno.test("no import goes round in a circle", () => {
  const cleared = new Set();
  function visit(file, path) {
    assert.ok(!path.includes(file), [...path.slice(path.indexOf(file)), file].join(" → "));
    if (cleared.has(file)) return;
    for (const name of ownImportsOf(file)) visit(name, [...path, file]);
    cleared.add(file);
  }
  for (const file of sources) visit(file, []);
});

Deno.test("the engine's shared folders import only from below", () => {
  const heightOf = (file) => !folderOf(file) ? 0 : SHARED.indexOf(folderOf(file)) + 1 || SHARED.length + 1;
  const wrong = engineFiles.filter(folderOf).flatMap((file) =>
    ownImportsOf(file).filter((name) => heightOf(name) > heightOf(file))
      .map((name) => `${file} imports ${name}`)
  );
  assert.deepEqual(wrong, []);
});

Deno.test("a family is reached from outside through its mod.ts alone", () => {
  const isInside = (name) => folderOf(name) && !SHARED.includes(folderOf(name)) && !/^engine\/\w+\/mod\.ts$/.test(name);
  assert.ok(isInside("engine/restore/plan.ts") && !isInside("engine/restore/mod.ts"));
  const wrong = sources.flatMap((file) =>
    ownImportsOf(file).filter((name) => isInside(name) && folderOf(name) !== folderOf(file))
      .map((name) => `${file} imports ${name}`)
  );
  assert.deepEqual(wrong, []);
});

Deno.test("each file in engine/ops serves two families or more", () => {
  const familiesUsing = (used) =>
    engineFiles.filter((file) => folderOf(file) && ownImportsOf(file).includes(used))
      .flatMap((file) => SHARED.includes(folderOf(file)) ? familiesUsing(file) : folderOf(file));
  const ops = engineFiles.filter((file) => folderOf(file) === "ops" && !file.endsWith(".as.ts"));
  assert.deepEqual(ops.filter((file) => new Set(familiesUsing(file)).size < 2), []);
});

Deno.test("only ops see the heap, and one file sees tfjs's private parts", () => {
  const outside = sources.filter((file) => !/^engine\/(backend|ops|.*\/kernels)\//.test(file));
  const heap = /\.as\.ts"|\/assembly\.ts"|\b(withScratch|addressOf|heap(Floats|Integers|Buffer|Memory))\b/;
  assert.deepEqual(outside.filter((file) => file.endsWith(".as.ts") || heap.test(read(file))), []);
  const prying = sources.filter((file) => /\b(_malloc|_free|freeBuffers)\b/.test(read(file)));
  assert.deepEqual(prying, ["engine/backend/tfjs-private.ts"]);
  const tfjs = Object.entries(JSON.parse(read("package.json")).dependencies).filter(([name]) => /tfjs/.test(name));
  for (const [name, version] of tfjs) assert.match(version, /^\d[\d.]*$/, `${name} is not pinned`);
});
