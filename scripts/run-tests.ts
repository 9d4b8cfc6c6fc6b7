/**
 * Runs the test files under the given paths, each in a process of its own, and ends with the counts. One process for
 * all would load and unload libvips, OpenBLAS and Vulkan for each file, and can then abort as it exits.
 */
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { nativeEnvironment } from "../src/runtime.js";

const MOST_AT_ONCE = 4;
const MOST_ATTEMPTS = 3;
/** Deno ends with a line such as "ok | 31 passed (4 steps) | 0 failed | 2 ignored (3s)". */
const SUMMARY = /^(?:ok|FAILED) \| (\d+) passed[^|]*\| (\d+) failed(?:[^|\n]*\| (\d+) ignored)?/m;

function testFilesIn(path: string): string[] {
  if (statSync(path).isFile()) return [path];
  return readdirSync(path, { recursive: true, encoding: "utf8" }).filter((name) => name.endsWith(".test.js")).sort()
    .map((name) => join(path, name));
}

const waiting = (Deno.args.length > 0 ? Deno.args : ["test"]).flatMap(testFilesIn);
const total = { passed: 0, failed: 0, skipped: 0 }, failedFiles: string[] = [];

async function runOnce(file: string): Promise<Deno.CommandStatus & { output: string }> {
  const command = new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--no-check", file],
    env: nativeEnvironment(),
  });
  const { stdout, stderr, success, code, signal } = await command.output();
  const output = [stderr, stdout].map((bytes) => new TextDecoder().decode(bytes)).join("");
  console.log(output.trimEnd());
  return { success, code, signal, output: stripVTControlCharacters(output) };
}

/**
 * `deno test` exits while its test thread is still unloading graphics drivers, which can crash it after all passed.
 * Only that is tried again, so a crash that our own code causes each time still fails.
 */
async function runFile(file: string): Promise<void> {
  let run = await runOnce(file);
  for (let attempt = 1; attempt < MOST_ATTEMPTS && run.signal && /^ok \| /m.test(run.output); attempt++) {
    console.log(`${file} passed, and then its process ended with ${run.signal}. Running it again.`);
    run = await runOnce(file);
  }
  const { success, signal, output } = run;
  const [, passed = 0, failed = 0, skipped = 0] = SUMMARY.exec(output) ?? [];
  total.passed += Number(passed);
  total.skipped += Number(skipped);
  // A file that does not load, or that crashes, counts as a failure.
  total.failed += Math.max(Number(failed), success ? 0 : 1);
  if (!success) failedFiles.push(signal ? `${file} (${signal})` : file);
}

// The service's tests mostly wait, so one more file runs than there are cores.
await Promise.all(Array.from({ length: Math.min(navigator.hardwareConcurrency + 1, MOST_AT_ONCE) }, async () => {
  while (waiting.length > 0) await runFile(waiting.pop()!);
}));

console.log();
for (const file of failedFiles) console.log(`Failed: ${file}`);
if (total.skipped > 0) console.log(`${total.skipped} skipped`);
console.log(`${total.passed} passed, ${total.failed} failed`);
Deno.exit(total.failed > 0 || total.passed === 0 ? 1 : 0);
