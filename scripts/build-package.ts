/** Builds dist/, which is what an installed package runs: Deno refuses TypeScript under node_modules. */
import { execFileSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build, stop } from "esbuild";

const DRAFTS = "dist/drafts";

rmSync("dist", { recursive: true, force: true });

// Every file lies directly in dist/, since code finds weights/ and src/playground/ one folder up.
const shared = {
  bundle: true,
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  outdir: "dist",
} as const;
await build({ ...shared, entryPoints: { main: "src/main.ts" }, chunkNames: "main-[name]-[hash]", target: "esnext" });
await build({ ...shared, entryPoints: { mod: "engine/mod.ts" }, chunkNames: "mod-[name]-[hash]", target: "node20" });
await build({ ...shared, entryPoints: { client: "src/client/mod.ts" }, platform: "neutral", target: "es2022" });
await stop();

execFileSync("node", [
  "node_modules/typescript/bin/tsc",
  ...["--declaration", "--emitDeclarationOnly", "--noCheck", "--strict", "--allowImportingTsExtensions"],
  ...["--module", "nodenext", "--target", "esnext", "--rootDir", ".", "--outDir", DRAFTS],
  ...["engine/mod.ts", "src/client/mod.ts"],
], { stdio: "inherit" });

/** Keeps the declarations that the library's own reach, with imports as JavaScript's tools expect them. */
function publishTypes(module: string, published = new Set<string>()): void {
  if (published.has(module)) return;
  published.add(module);
  const text = readFileSync(join(DRAFTS, `${module}.d.ts`), "utf8").replace(/"(\.[^"]*)\.ts"/g, (_, imported) => {
    publishTypes(join(dirname(module), imported), published);
    return `"${imported}.js"`;
  });
  const path = join("dist/types", `${module}.d.ts`);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

publishTypes("engine/mod");
publishTypes("src/client/mod");
rmSync(DRAFTS, { recursive: true });
