/** The playground in a real Chromium, on a real server. Set SCREENSHOTS to a folder to see what each step saw. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { skipWithout } from "./backends.js";
import { scene, withNoise } from "./scenes.js";
import { startServer } from "./server.js";
import { png } from "./uploads.js";

export const KEY = "a-key-for-the-playground";
export const MARKUP = "<img src=x onerror=alert(1)>";
export const PHONE = { width: 360, height: 740 };
export const DESKTOP = { width: 920, height: 700 };

const executablePath = Deno.env.get("PATH").split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser"].map((name) => join(folder, name))).find(existsSync);
const screenshots = Deno.env.get("SCREENSHOTS");

export const noisy = (side) => png(withNoise(scene(side, side), 20));
export const upload = (name, content) => ({ name, mimeType: "application/octet-stream", buffer: Buffer.from(content) });
export const csv = (name, header, rows) => upload(name, [header, ...rows].join("\n"));

function actionsOn(page) {
  const field = (name) => page.locator(`#field-${name}`);
  const click = (name) => page.getByRole("button", { name, exact: true }).click();
  const ending = () => page.locator("#status").getByText(/Done|Failed|Cancelled/).textContent();
  const succeed = async () => assert.equal(await ending(), "Done", await page.textContent("#error"));
  const unfold = () => page.locator("#fold").evaluate((fold) => fold.open = true);
  return {
    field,
    click,
    ending,
    succeed,
    run: () => click("Run").then(succeed),
    choose: (files) => page.setInputFiles("#files", files),
    async goal(title, preset) {
      await page.locator("#goals button", { hasText: title }).click();
      const radio = page.locator("#presets").getByRole("radio", { name: preset }).first();
      if (preset || await radio.count()) await radio.check();
    },
    /** Sets fields in the order given, folded ones too. */
    async set(values) {
      await unfold();
      for (const [name, value] of Object.entries(values)) {
        const isSelect = await field(name).evaluate(({ tagName }) => tagName === "SELECT");
        await (isSelect ? field(name).selectOption(value) : field(name).fill(value));
      }
    },
    async download(name) {
      const [file] = await Promise.all([page.waitForEvent("download"), page.getByRole("button", { name }).click()]);
      return { name: file.suggestedFilename(), bytes: Buffer.from(Deno.readFileSync(await file.path())) };
    },
    /** The cells of the result's first table of data, header first. */
    cells: () =>
      page.locator("#result .sheet").first().locator("tr")
        .evaluateAll((rows) => rows.map(({ cells }) => Array.from(cells, (cell) => cell.textContent))),
    fitsWidth: () => page.evaluate(() => document.documentElement.scrollWidth <= innerWidth),
  };
}

/** `body` gets the page, opened with the key, and the actions on it. Any error or foreign request fails its step. */
export function browserTest(title, body) {
  if (!executablePath) skipWithout("Chromium", title);
  Deno.test(title, { ignore: !executablePath, sanitizeOps: false, sanitizeResources: false }, async (test) => {
    await using server = await startServer({ PATCHCUBE_API_KEYS: KEY });
    await using browser = await chromium.launch({ executablePath, args: ["--disable-gpu"] });
    const permissions = ["clipboard-read", "clipboard-write"];
    const page = await browser.newPage({ viewport: DESKTOP, hasTouch: true, permissions });
    page.setDefaultTimeout(60_000);
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
    page.on("request", (request) => new URL(request.url()).origin !== server.url && faults.push(request.url()));
    page.on("dialog", (dialog) => {
      if (dialog.type() !== "confirm") faults.push(dialog.message());
      return dialog.accept();
    });
    await page.goto(server.url);
    await page.locator("#key").fill(KEY);
    await page.keyboard.press("Enter");
    await page.getByText("None yet").waitFor();

    const ask = (path, init) => server.fetch(path, { ...init, headers: { Authorization: `Bearer ${KEY}` } });
    // Each step goes on from the one before, so the first failure ends the test.
    const step = async (name, work) =>
      assert.ok(
        await test.step(name, async () => {
          await work();
          if (screenshots) await page.screenshot({ path: `${screenshots}/${name.match(/\w+/)}.png`, fullPage: true });
          assert.deepEqual(faults, []);
        }),
      );
    await body({ page, server, ask, step, devTools: await page.context().newCDPSession(page), ...actionsOn(page) });
  });
}
