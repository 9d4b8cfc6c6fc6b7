/** The command line and the library, as an installed package has them. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import manifest from "../../package.json" with { type: "json" };
import { startEngine } from "../../engine/backend/start.ts";
import { unzipped } from "../support/formats.js";
import { bytesOf, ok, send } from "../support/http.js";
import { noisyPng, SHORT } from "../support/jobs.js";
import { request } from "../support/requests.js";
import { environment, scratchFolder, startServer } from "../support/server.js";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

async function run(command, args, { input, ...options } = {}) {
  const process = new Deno.Command(command, { args, stdin: "piped", stdout: "piped", stderr: "piped", ...options })
    .spawn();
  await ReadableStream.from(input ? [input] : []).pipeTo(process.stdin);
  const { code, stdout, stderr } = await process.output();
  return { code, output: Buffer.from(stdout), errors: Buffer.from(stderr).toString() };
}

async function succeeding(running) {
  const { code, output, errors } = await running;
  assert.equal(code, 0, errors);
  return output;
}

/** Installs the files that `npm pack` takes, in a project under node_modules, where it finds its dependencies. */
async function install() {
  await succeeding(run("npm", ["run", "build:package"], { cwd: ROOT }));
  const listing = await succeeding(run("npm", ["pack", "--dry-run", "--json", "--ignore-scripts"], { cwd: ROOT }));
  const project = join(ROOT, "node_modules", ".cache", `project-${Deno.pid}`),
    home = join(project, "node_modules/patchcube");
  for (const { path } of JSON.parse(listing)[0].files) cpSync(join(ROOT, path), join(home, path));
  writeFileSync(join(project, "package.json"), JSON.stringify({ type: "module", dependencies: { patchcube: "*" } }));
  return { project, home, [Symbol.dispose]: () => rmSync(project, { recursive: true }) };
}

Deno.test("the installed package", async (test) => {
  using installed = await install();
  const { project, home } = installed, launcher = join(home, manifest.bin.patchcube);
  const cwd = scratchFolder(), env = environment({ PATCHCUBE_BACKEND: "auto" }), image = await SHORT.input;
  const patchcube = (line, input) => run("node", [launcher, ...line.split(" ")], { cwd, env, clearEnv: true, input });
  await startEngine({ backend: "wasm" });
  const { bytes: expected } = await request(SHORT);

  await test.step("it imports only its declared dependencies", () => {
    const code = readdirSync(join(home, "dist")).filter((name) => name.endsWith(".js"))
      .map((name) => readFileSync(join(home, "dist", name), "utf8")).join("\n");
    const imported = [...code.matchAll(/^import .*"((?:@[\w-]+\/)?[\w-]+)[\w/-]*";$/gm)].map(([, name]) => name);
    assert.ok(imported.includes("sharp"));
    assert.deepEqual(imported.filter((name) => !(name in manifest.dependencies)), []);
  });

  await test.step("it serves, also on a host that is given by name", async () => {
    await using server = await startServer({ HOST: "localhost" }, "serve", launcher);
    assert.deepEqual(await bytesOf(send(server, SHORT)), expected);
    for (const page of ["/", "/docs", "/openapi.json"]) await bytesOf(ok(server.fetch(page)));
  });

  await test.step("a pipe gives the service's bytes, and nothing on standard error", async () => {
    assert.deepEqual(await patchcube("denoise - --sigma 20", image), { code: 0, output: expected, errors: "" });
  });

  await test.step("deblur's option output is a flag of another name than its result's file", async () => {
    await succeeding(patchcube("deblur - --returns kernel -o kernel.png", image));
    assert.ok(readFileSync(join(cwd, "kernel.png")).length < image.length / 2);
  });

  await test.step("a folder as the output gets a file for each, past a bad one", async () => {
    mkdirSync(join(cwd, "shots/day"), { recursive: true });
    const files = { "a.png": image, "b.png": image.subarray(0, 60), "day/c.png": image, "notes.txt": "dim" };
    for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, "shots", name), content);
    const denoise = (output) => patchcube(`denoise shots --sigma 5 -o ${output}`);
    const { code, errors } = await denoise("cleaned/");
    assert.equal(code, 1);
    assert.match(errors, /1 of 3 files failed:\n {2}b\.png: .*damaged.*\n$/);
    assert.deepEqual(readdirSync(join(cwd, "cleaned"), { recursive: true }).sort(), ["a.png", "day", "day/c.png"]);
    assert.match((await denoise("shots")).errors, /could overwrite "a.png"/);
  });

  await test.step("a folder stands for a zip, in natural order", async () => {
    mkdirSync(join(cwd, "frames"));
    for (const name of ["10.png", "2.png", ".DS_Store"]) writeFileSync(join(cwd, "frames", name), await noisyPng(8));
    await succeeding(patchcube("denoise frames -o clean.zip --report report.json"));
    assert.deepEqual(Object.keys(await unzipped(readFileSync(join(cwd, "clean.zip")))), ["2.png", "10.png"]);
    assert.equal(JSON.parse(readFileSync(join(cwd, "report.json"))).method, "auto");
  });

  await test.step("a model is trained and used, and the output's extension sets its format", async () => {
    await succeeding(
      patchcube("train parts - --method nmf --rank 1 --max_iterations 5", Buffer.from("1,2\n2,4\n3,6\n")),
    );
    await succeeding(patchcube("transform - --model parts -o codes.npz", Buffer.from("4,8\n")));
    assert.ok("w.npy" in await unzipped(readFileSync(join(cwd, "codes.npz"))));
  });

  await test.step("bad usage exits with 2, bad input with 1, and neither writes", async () => {
    const misspelt = await patchcube("denoise frames -o never.png --sigam 3");
    const junk = await patchcube("denoise - -o never.png", Buffer.from("<html>"));
    assert.deepEqual([misspelt.code, junk.code, existsSync(join(cwd, "never.png"))], [2, 1, false]);
    assert.match(misspelt.errors, /Did you mean --sigma/);
    assert.match(junk.errors, /^patchcube: stdin .*\n$/);
  });

  await test.step("Node and Deno import the engine, with its types", async () => {
    const program = `import { denoise, startEngine } from "patchcube";
      await startEngine({ backend: "wasm" });
      const { image } = await denoise({ width: 8, height: 8, channels: 1, data: new Float32Array(64).fill(9) }, { sigma: 5 });
      console.log(Math.round(image.data[0]).toFixed());`;
    writeFileSync(join(project, "use.js"), program);
    const denoRun = ["run", "-A", "--no-config", "--node-modules-dir=manual", "use.js"];
    for (const [runtime, args] of [["node", ["use.js"]], [Deno.execPath(), denoRun]]) {
      assert.equal(String(await succeeding(run(runtime, args, { cwd: project }))), "9\n");
    }
    writeFileSync(join(project, "typed.ts"), `${program}\n// @ts-expect-error\nawait denoise("photo.png");`);
    const flags = [
      "--ignoreConfig",
      "--noEmit",
      "--strict",
      "--skipLibCheck",
      "--module",
      "nodenext",
      "--target",
      "esnext",
    ];
    const { code, output } = await run("node", [join(ROOT, "node_modules/typescript/bin/tsc"), ...flags, "typed.ts"], {
      cwd: project,
    });
    assert.equal(code, 0, String(output));
  });
});
