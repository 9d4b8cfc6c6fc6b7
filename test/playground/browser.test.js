import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { skipWithout } from "../support/backends.js";
import { assertClose } from "../support/numeric.js";
import { scene, withNoise } from "../support/scenes.js";
import { scratchFolder, startServer } from "../support/server.js";
import { png, zip } from "../support/uploads.js";

const TITLE = "the playground in Chromium";
const KEY = "a-key-for-the-playground";
const MARKUP = "<img src=x onerror=alert(1)>";

const executablePath = Deno.env.get("PATH").split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser"].map((name) => join(folder, name))).find(existsSync);
if (!executablePath) skipWithout("Chromium", TITLE);

/** Set SCREENSHOTS to a folder to see what each step saw. */
const screenshots = Deno.env.get("SCREENSHOTS");

const noisy = (side) => png(withNoise(scene(side, side), 20));
const upload = (name, content) => ({ name, mimeType: "application/octet-stream", buffer: Buffer.from(content) });

Deno.test(TITLE, { ignore: !executablePath, sanitizeOps: false, sanitizeResources: false }, async (test) => {
  await using server = await startServer({ PATCHCUBE_API_KEYS: KEY });
  await using browser = await chromium.launch({ executablePath, args: ["--disable-gpu"] });
  const page = await browser.newPage({
    viewport: { width: 1280, height: 900 },
    permissions: ["clipboard-read", "clipboard-write"],
  });
  page.setDefaultTimeout(90_000);
  const faults = [];
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
  page.on("request", (request) => new URL(request.url()).origin !== server.url && faults.push(request.url()));
  page.on("dialog", (dialog) => {
    if (dialog.type() !== "confirm") faults.push(dialog.message());
    return dialog.accept();
  });

  const ask = (path, init) => server.fetch(path, { ...init, headers: { Authorization: `Bearer ${KEY}` } });
  const field = (name) => page.locator(`#field-${name}`);
  const click = (name) => page.getByRole("button", { name, exact: true }).click();
  const ending = () => page.locator("#status").getByText(/Done|Failed|Cancelled/).textContent();
  const succeed = async () => assert.equal(await ending(), "Done", await page.textContent("#error"));
  const run = () => click("Run").then(succeed);
  const sample = (name) => click(name).then(() => page.getByText(`Save ${name}`).waitFor());
  const fitsWidth = () => page.evaluate(() => document.documentElement.scrollWidth <= innerWidth);
  // Each step goes on from the one before, so the first failure ends the test.
  const step = async (name, body) =>
    assert.ok(
      await test.step(name, async () => {
        await body();
        if (screenshots) await page.screenshot({ path: `${screenshots}/${name.match(/\w+/)}.png`, fullPage: true });
        assert.deepEqual(faults, []);
      }),
    );

  await step("keys: the server's refusal shows until one is typed", async () => {
    await page.goto(server.url);
    await page.getByRole("alert").getByText("Send a key").waitFor();
    await page.getByLabel("API key").fill(KEY);
    await page.keyboard.press("Enter");
    await page.getByText("None yet").waitFor();
    assert.equal(await page.textContent("#error"), "");
  });

  await step("denoising the sample and comparing, by keyboard alone", async () => {
    const tabTo = async (selector) => {
      for (let presses = 0; !await page.locator(selector).evaluate((node) => node.matches(":focus")); presses++) {
        assert.ok(presses < 30, `Tab does not reach ${selector}`);
        await page.keyboard.press("Tab");
      }
    };
    await tabTo("#samples button:first-of-type");
    await page.keyboard.press("Enter");
    await page.locator("#chosen a").waitFor();
    await tabTo("#run");
    await page.keyboard.press("Enter");
    await succeed();
    assert.match(await page.textContent("#result"), /After, 480 × 320.*sigma/s);
    const geometry = () =>
      page.locator(".stage").evaluate((stage) => [stage.querySelector(".divider").offsetLeft, stage.offsetWidth]);
    await tabTo("[aria-label='Before and after']");
    await page.keyboard.press("PageUp");
    const [split, width] = await geometry();
    assert.ok(Math.abs(split - 0.6 * width) < 4);
    await tabTo("[aria-label=Zoom]");
    await page.keyboard.press("ArrowRight");
    assert.ok(Math.abs((await geometry())[1] - 2 * width) < 3);
    assert.ok(
      await page.locator(".viewport").evaluate(({ scrollLeft }) => scrollLeft) > width / 4,
      "zoom keeps the centre",
    );
  });

  await step("errors come in the server's words", async () => {
    await field("sigma").fill("-1");
    await click("Run");
    assert.equal(await ending(), "Failed");
    const reply = await ask("/v1/denoise?sigma=-1", { method: "POST", body: "x" });
    assert.equal(await page.textContent("#error"), (await reply.json()).detail);
  });

  await step("curl: the copied command runs, for a dropped file with an awkward name", async () => {
    const [name, bytes, cwd] = [`it's "a"; $(b),c.png`, await noisy(16), scratchFolder()];
    await field("sigma").fill("20");
    await page.evaluate(([name, bytes]) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([Uint8Array.from(bytes)], name));
      document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }, [name, [...bytes]]);
    await click("Copy the command");
    const command = await page.evaluate(() => navigator.clipboard.readText());
    assert.ok(command.includes("sigma=20") && !command.includes(KEY));
    Deno.writeFileSync(join(cwd, name), bytes);
    await new Deno.Command("sh", { args: ["-c", command], cwd, env: { PATCHCUBE_KEY: KEY, no_proxy: "*" } }).output();
    assert.deepEqual(Deno.readFileSync(join(cwd, "result.png")).slice(0, 24), Uint8Array.from(bytes.subarray(0, 24)));
  });

  await step("stacks are stepped through", async () => {
    await page.setInputFiles(
      "#files",
      upload("two.zip", await zip({ [`${MARKUP}.png`]: noisy(32), "z.png": noisy(24) })),
    );
    await run();
    await page.getByText("Before, 32 × 32").waitFor();
    assert.ok((await page.textContent("#result")).includes(MARKUP));
    await page.getByRole("slider", { name: "Image" }).press("End");
    await page.getByText("Before, 24 × 24").waitFor();
  });

  await step("frames of an array are stepped through", async () => {
    await field("task").selectOption("factorize");
    await field("method").selectOption("rpca");
    const frames = await Promise.all(["1.png", "2.png", "3.png"].map(async (name) => upload(name, await noisy(12))));
    await page.setInputFiles("#files", frames);
    await run();
    await page.getByRole("slider", { name: "Slice of low_rank" }).press("End");
    await page.getByText("3 of 3").waitFor();
  });

  await step("side inputs are sent with the request", async () => {
    await field("task").selectOption("deblur");
    await page.setInputFiles("#files", upload("blurred.png", await noisy(16)));
    await field("kernel").setInputFiles(upload("kernel.csv", "1,2,1\n2,4,2\n1,2,1"));
    await run();
    assert.match(await page.textContent("#curl"), /-F kernel=@kernel.csv/);
  });

  await step("factors are drawn as heat maps and curves", async () => {
    await sample("Spectra");
    await run();
    assert.equal(await page.getByRole("img", { name: /Heat map of [wh]$/ }).count(), 2);
    assert.equal(await page.getByRole("img", { name: "Curves of h" }).locator("polyline").count(), 3);
    assert.match(await page.textContent("#result"), /400 nm to 700 nm/);
  });

  await step("cancelling ends the job on the server", async () => {
    await field("max_iterations").fill("1000000");
    await field("tolerance").fill("0");
    const accepted = page.waitForResponse((response) => response.status() === 202);
    await click("Run");
    const { id } = await (await accepted).json();
    await page.getByRole("status").getByText("Running").waitFor();
    assert.ok(await page.getByRole("progressbar").isVisible());
    await click("Cancel");
    assert.equal(await ending(), "Cancelled");
    assert.equal((await (await ask(`/v1/jobs/${id}`)).json()).state, "cancelled");
  });

  let exported;
  await step("training stores a model, with its atoms", async () => {
    await sample("Fabrics");
    await field("atoms").fill("8");
    await field("patch_size").fill("7");
    await run();
    assert.ok(
      await page.getByAltText("The atoms of fabrics").evaluate((image) => image.decode().then(() => image.width > 0)),
    );
    assert.match(await page.textContent("#models"), /fabrics texture: dots, plaid, stripes/);
    await click("Atoms fabrics");
    await page.locator("#models .atoms").waitFor();
    const [download] = await Promise.all([page.waitForEvent("download"), click("Export fabrics")]);
    assert.equal(download.suggestedFilename(), "fabrics.safetensors");
    exported = Deno.readFileSync(await download.path());
  });

  await step("importing the exported model under another name", async () => {
    await field("method").selectOption("import a model file");
    await field("name").fill("cloth");
    await page.setInputFiles("#files", upload("fabrics.safetensors", exported));
    await run();
    assert.match(await page.textContent("#models"), /cloth texture: dots, plaid, stripes/);
  });

  await step("predictions are drawn and listed", async () => {
    await field("method").selectOption("slrm");
    await field("name").fill("prices");
    await field("target").fill("price");
    const flats = Array.from({ length: 60 }, (_, index) => [30 + index, 1 + index * 7 % 5]);
    const rows = flats.map(([area, rooms]) => `${area},${rooms},${2 * area + 10 * rooms}`);
    await page.setInputFiles("#files", upload("flats.csv", ["area,rooms,price", ...rows].join("\n")));
    await run();
    await click("Use prices");
    await page.setInputFiles("#files", upload("new.csv", "area,rooms\n40,2\n80,4\n55,3"));
    await run();
    await page.getByRole("img", { name: /predictions/ }).waitFor();
    const listed = (await page.locator("#result li").allTextContents()).map(Number);
    assertClose(listed, [100, 200, 140], 2);
  });

  await step("classes are bars, on a phone's width, and labels stay text", async () => {
    await page.setViewportSize({ width: 360, height: 740 });
    await field("task").selectOption("train");
    await field("method").selectOption("cfl");
    await field("name").fill("moods");
    const rows = Array.from({ length: 12 }, (_, index) => index % 2 ? `${MARKUP},a good day` : "sad,a bad night");
    await page.setInputFiles("#files", upload("moods.csv", ["label,text", ...rows].join("\n")));
    await run();
    await click("Use moods");
    await page.setInputFiles("#files", upload("new.csv", "text\na good day\na bad night"));
    await run();
    assert.equal(await page.locator("#result .bar").count(), 4);
    assert.ok((await page.locator("#result h3").first().textContent()).startsWith(MARKUP));
    assert.equal(await page.locator("img[src=x]").count(), 0);
    assert.ok(await fitsWidth());
  });

  await step("deleting a model", async () => {
    await click("Delete moods");
    await page.getByRole("button", { name: "Delete moods" }).waitFor({ state: "detached" });
    assert.equal((await ask("/v1/models/moods")).status, 404);
  });

  await step("reference: every route and method is there, at any width", async () => {
    await page.getByRole("link", { name: "API reference" }).click();
    await page.locator("summary").first().click();
    const text = await page.textContent("main");
    const { paths } = await (await ask("/openapi.json")).json();
    const { methods } = await (await ask("/v1/methods")).json();
    for (const expected of [...Object.keys(paths), ...methods.map(({ summary }) => summary)]) {
      assert.ok(text.includes(expected), expected);
    }
    assert.ok(await fitsWidth());
    await page.setViewportSize({ width: 1280, height: 900 });
  });

  await test.step("only the page's own files are served", async () => {
    for (const name of ["missing.ts", "..%2Fconfig.ts"]) assert.equal((await ask(`/playground/${name}`)).status, 404);
  });
});
