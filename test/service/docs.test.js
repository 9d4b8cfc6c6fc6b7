/** Runs every curl example of the README and of docs/, page by page, on files that are made here. */
import assert from "node:assert/strict";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";
import { Random } from "../../engine/linalg/random.ts";
import { FAMILIES } from "../support/examples.js";
import { jsonOf, ok } from "../support/http.js";
import { scene, withNoise } from "../support/scenes.js";
import { scratchFolder, startServer } from "../support/server.js";
import { csv, jpeg, npy, png, zip } from "../support/uploads.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const SIDE = 48;

const photo = () => scene(SIDE, SIDE, 3);
const hole = (index) => Math.abs(index % SIDE - 24) < 3 && Math.abs(index / SIDE - 20) < 8;

function table() {
  const random = new Random(0), header = [...Array.from({ length: 11 }, (_, index) => `x${index + 1}`), "y"];
  const row = () => {
    const [one, other] = random.normals(2).map(Math.abs);
    return header.map((_, column) =>
      (one * (column + 1) + other * (column % 3) + 0.1 * Math.abs(random.normal())).toFixed(3)
    );
  };
  return csv([header, ...Array.from({ length: 40 }, row)]);
}

const COMMON_FILES = {
  "noisy.jpg": () => jpeg(withNoise(photo(), 20)),
  "noisy.png": () => png(withNoise(photo(), 20)),
  "photo.png": () => png(photo()),
  "small.png": () => png(photo()),
  "blurred.png": () => png(photo()),
  "damaged.png": () =>
    png({ ...photo(), data: photo().data.map((value, index) => hole(Math.floor(index / 3)) ? 0 : value) }),
  "mask.png": () =>
    png({ ...scene(SIDE, SIDE), data: new Float32Array(SIDE * SIDE).map((_, index) => 255 * hole(index)) }),
  "kernel.csv": () => csv([[1, 2, 1], [2, 4, 2], [1, 2, 1]]),
  "shaken.jpg": () => jpeg(photo()),
  // A file's kind is read from its bytes, so arrays stand in for these TIFFs.
  "cells.tif": () => npy([4, SIDE, SIDE], scene(SIDE, 4 * SIDE).data),
  "psf.tif": () => npy([3, 5, 5], new Float32Array(75).map((_, at) => at === 37 ? 20 : 1)),
  "bands.npy": () => npy([8, 8, 6], scene(8, 8, 6).data),
  "table.csv": table,
  "photos.zip": () => zip({ "1.png": png(photo()), "2.png": png(scene(SIDE + 16, SIDE, 3)) }),
};

function examplesOf(page) {
  const blocks = [...readFileSync(join(ROOT, page), "utf8").matchAll(/^ *```(?:sh|bash|shell)\n(.*?)^ *```/gms)];
  // The README's first block also installs and starts the server.
  return blocks.map(([, block]) => block.replace(/^(npm|npx|git|cd|docker|sudo|apt\S*) .*\n/gm, ""))
    .filter((block) => /\bcurl\b/.test(block));
}

async function runPage(server, page) {
  const script = examplesOf(page).join("\n"), folder = scratchFolder();
  const ofFamilies = Object.values(FAMILIES).map(({ docFiles }) => docFiles);
  const files = Object.assign({}, ...ofFamilies, COMMON_FILES, FAMILIES[basename(page, ".md")]?.docFiles);
  for (const [name, make] of Object.entries(files)) {
    if (script.includes(name)) writeFileSync(join(folder, name), await make());
  }
  const hosts = [...script.matchAll(/([\w.-]+)(:\d+)?\/(v1|healthz|readyz|metrics|openapi)/g)].map((found) =>
    found[1] + found[2]
  );
  assert.deepEqual(hosts.filter((host) => host !== "localhost:8000"), [], "examples call localhost:8000");

  // Each call fails the page unless it gets a 2xx, also within a pipeline or a substitution.
  const preamble = `set -e
    curl() { command curl --noproxy '*' -sS --fail-with-body "$@" || { echo "failed: curl $*" | tee -a failures >&2; return 1; }; }`;
  const args = [
    "-c",
    `${preamble}\n${script.replaceAll("localhost:8000", new URL(server.url).host)}\ntest ! -e failures`,
  ];
  const { success, stdout, stderr } = await new Deno.Command("bash", { args, cwd: folder }).output();
  const [output, errors] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  const refusal = server.lines.findLast(({ status }) => status >= 400);
  assert.ok(success, `${errors}\n${output.slice(-500)}\n${JSON.stringify(refusal)}`);
}

Deno.test("the curl examples of the docs work", async (test) => {
  const inDocs = readdirSync(join(ROOT, "docs"), { recursive: true }).map((name) => join("docs", name));
  const pages = [...readdirSync(ROOT), ...inDocs].filter((page) => page.endsWith(".md") && examplesOf(page).length > 0);
  assert.ok(pages.length > 0);
  await using server = await startServer();
  for (const page of pages.sort()) {
    await test.step(page, () => runPage(server, page));
    const { models } = await jsonOf(server.fetch("/v1/models"));
    for (const { name } of models) await ok(server.fetch(`/v1/models/${name}`, { method: "DELETE" }));
  }
});
