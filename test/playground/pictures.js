/** Pictures, files, keys and the reference. */
import assert from "node:assert/strict";
import { join } from "node:path";
import sharp from "sharp";
import { DESKTOP, KEY, MARKUP, noisy, PHONE, upload } from "../support/browser.js";
import { scratchFolder } from "../support/server.js";
import { zip } from "../support/uploads.js";

const gray = (width, height) => sharp({ create: { width, height, channels: 4, background: "#808080" } });

export async function pictureSteps(session) {
  const { page, server, ask, step, devTools, field, click, choose, goal, set, run, ending, succeed, download } =
    session;
  const command = () => page.textContent("#curl");
  const dividerShare = () =>
    page.locator(".stage").evaluate((stage) => (stage.querySelector(".divider").offsetLeft + 22) / stage.offsetWidth);

  await step("cleaning the sample and comparing, by keyboard alone", async () => {
    const tabTo = async (selector) => {
      for (let presses = 0; !await page.locator(selector).evaluate((node) => node.matches(":focus")); presses++) {
        assert.ok(presses < 30, `Tab does not reach ${selector}`);
        await page.keyboard.press("Tab");
      }
    };
    assert.ok(await field("method").isHidden());
    await tabTo("#sample");
    await page.keyboard.press("Enter");
    await page.getByAltText("The input").waitFor();
    await tabTo("#run");
    await page.keyboard.press("Enter");
    await succeed();
    assert.match(await page.textContent("#result"), /After, 480 × 320.*sigma/s);
    await tabTo("[aria-label='Before and after']");
    await page.keyboard.press("PageUp");
    assert.ok(Math.abs(await dividerShare() - 0.6) < 0.01);
    await tabTo("[aria-label=Zoom]");
    await page.keyboard.press("ArrowRight");
    const { scrollLeft, clientWidth } = await page.locator(".viewport").evaluate((view) => ({
      scrollLeft: view.scrollLeft,
      clientWidth: view.clientWidth,
    }));
    assert.ok(scrollLeft > clientWidth / 4, "zoom keeps the centre");
    await page.keyboard.press("ArrowLeft");
    assert.equal((await download(/^Download/)).name, "noisy-clean.png");
  });

  await step("phone: a finger drags the divider", async () => {
    await page.setViewportSize(PHONE);
    await page.locator(".divider").scrollIntoViewIfNeeded();
    const { x, y, height } = await page.locator(".divider").boundingBox();
    for (const [type, shift] of [["touchStart", 0], ["touchMove", -40], ["touchMove", -120]]) {
      await devTools.send("Input.dispatchTouchEvent", {
        type,
        touchPoints: [{ x: x + 22 + shift, y: y + height / 2 }],
      });
    }
    await devTools.send("Input.dispatchTouchEvent", { type: "touchEnd", touchPoints: [] });
    assert.ok(await dividerShare() < 0.3);
    assert.ok(await session.fitsWidth());
    await page.setViewportSize(DESKTOP);
  });

  await step("errors come in the server's words, and the old result is marked as old", async () => {
    assert.ok(await page.locator("#stale").isHidden());
    await set({ sigma: "-1" });
    assert.ok(await page.locator("#stale").isVisible());
    await click("Run");
    assert.equal(await ending(), "Failed");
    const reply = await ask("/v1/denoise?sigma=-1", { method: "POST", body: "x" });
    assert.equal(await page.textContent("#error"), (await reply.json()).detail);
    assert.ok(await page.locator("#stale").isVisible());
    await set({ sigma: "20" });
  });

  await step("curl: the copied command keeps its input, names its output truly, and fails on an error", async () => {
    await page.getByText("The same with curl").click();
    const copyAndRun = async (name, bytes, values = {}, key = KEY) => {
      await choose(upload(name, bytes));
      await set(values);
      await page.locator("#preview > *").first().waitFor();
      await click("Copy the command");
      const copied = await page.evaluate(() => navigator.clipboard.readText());
      assert.ok(copied.includes("sigma=20") && !copied.includes(KEY));
      const cwd = scratchFolder();
      Deno.writeFileSync(join(cwd, name), bytes);
      const env = { PATCHCUBE_KEY: key, no_proxy: "*" };
      const { success } = await new Deno.Command("sh", { args: ["-c", copied], cwd, env }).output();
      assert.deepEqual(Deno.readFileSync(join(cwd, name)), Uint8Array.from(bytes));
      return (output) => success && Deno.readTextFileSync(join(cwd, output)).slice(0, 4);
    };
    const bytes = await noisy(16);
    assert.match((await copyAndRun(`-it's "a"; $(b),c.png`, bytes))(`-it's "a"; $(b),c-clean.png`), /PNG/);
    assert.match((await copyAndRun("result.png", bytes))("result-clean.png"), /PNG/);
    assert.match(
      (await copyAndRun("scans", await zip({ "a.png": bytes }), { format: "png" }))("scans-clean.zip"),
      /PK/,
    );
    assert.match((await copyAndRun("a.webp", await sharp(bytes).webp().toBuffer()))("a-clean.webp"), /RIFF/);
    assert.equal((await copyAndRun("a.png", bytes, {}, "wrong"))("a-clean.png"), false);
  });

  await step("formats belong to one file", async () => {
    await choose(upload("scan.tif", await sharp(await noisy(16)).tiff().toBuffer()));
    assert.doesNotMatch(await command(), /format=/);
    await set({ format: "webp" });
    await choose(upload("b.png", await noisy(16)));
    assert.doesNotMatch(await command(), /format=/);
  });

  await step("folders that are dropped become stacks, which are stepped through", async () => {
    const folder = join(scratchFolder(), "scans");
    Deno.mkdirSync(folder);
    Deno.writeFileSync(join(folder, `${MARKUP}.png`), await noisy(32));
    Deno.writeFileSync(join(folder, "z.png"), await noisy(24));
    const data = { items: [], files: [folder], dragOperationsMask: 1 };
    for (const type of ["dragEnter", "dragOver", "drop"]) {
      await devTools.send("Input.dispatchDragEvent", { type, x: 900, y: 20, data });
    }
    await page.getByText("2 pictures").waitFor();
    await run();
    await page.getByText("Before, 32 × 32").waitFor();
    assert.ok((await page.textContent("#result")).includes(MARKUP));
    await page.getByRole("slider", { name: "Image" }).press("End");
    await page.getByText("Before, 24 × 24").waitFor();
    assert.equal((await download(/^Download/)).name, "scans-clean.zip");
  });

  await step("changed files are named as the cause", async () => {
    const path = join(scratchFolder(), "edited.png");
    Deno.writeFileSync(path, await noisy(16));
    await choose(path);
    await page.getByAltText("The input").waitFor();
    Deno.writeFileSync(path, await noisy(20));
    Deno.utimeSync(path, 1e9, 1e9);
    await click("Run");
    assert.equal(await ending(), "Failed");
    assert.match(await page.textContent("#error"), /^edited.png has changed/);
    await choose(path);
    await run();
  });

  await step("kernels can be removed, and do not go with the next picture", async () => {
    await goal("Repair", "Undo a known blur");
    const addKernel = () => field("kernel").setInputFiles(upload("kernel.csv", "1,2,1\n2,4,2\n1,2,1"));
    await addKernel();
    await run();
    assert.match(await command(), /-F kernel=@kernel.csv/);
    await click("Remove kernel");
    assert.doesNotMatch(await command(), /kernel/);
    await addKernel();
    await choose(upload("next.png", await noisy(16)));
    assert.doesNotMatch(await command(), /kernel/);
  });

  await step("painting over a blot removes it, and only it", async () => {
    await goal("Repair");
    const blots = [[10, 10], [46, 30]].map(([left, top]) => ({
      input: { create: { width: 3, height: 3, channels: 4, background: "#fff" } },
      left,
      top,
    }));
    await choose(upload("blots.png", await gray(60, 40).composite(blots).png().toBuffer()));
    const paint = page.getByRole("img", { name: "The painted mask" });
    await page.getByRole("slider", { name: "Brush" }).press("End");
    const { width } = await paint.boundingBox();
    for (const [x, y] of [[47.5, 31.5], [11.5, 11.5]]) {
      await paint.click({ position: { x: x * width / 60, y: y * width / 60 } });
    }
    await click("Undo");
    await run();
    const pixels = await sharp((await download(/^Download/)).bytes).extractChannel(0).raw().toBuffer();
    assert.ok(Math.abs(pixels[31 * 60 + 47] - 128) < 4);
    assert.equal(pixels[11 * 60 + 11], 255);
  });

  await step("holes in the picture before do not show the picture after", async () => {
    const hole = { create: { width: 8, height: 8, channels: 4, background: "#000" } };
    const holed = gray(32, 32).composite([{ input: hole, left: 4, top: 12, blend: "dest-out" }]);
    await choose(upload("holed.png", await holed.png().toBuffer()));
    await run();
    assert.doesNotMatch(await command(), /mask/);
    assert.doesNotMatch(await page.textContent("#result"), /Found: /);
    const { data, info: { width, height } } = await sharp(await page.locator(".stage").screenshot())
      .extractChannel(0).raw().toBuffer({ resolveWithObject: true });
    const levelAt = (share) => data[Math.floor(height / 2) * width + Math.floor(share * width)];
    assert.deepEqual([levelAt(0.25) >= 0xcc, levelAt(0.75)], [true, 128]);
  });

  await step("keys are asked for at their field", async () => {
    await page.locator("#key").fill("wröng");
    await page.keyboard.press("Enter");
    await page.locator("#key-form").getByText("does not know this key").waitFor();
    await page.locator("#key").fill("");
    await click("Run");
    await page.locator("#key:focus").waitFor();
    assert.match(await page.textContent("#key-form"), /needs a key\. Paste/);
    assert.doesNotMatch(await page.textContent("body"), /Bearer KEY/);
  });

  await step("reference: every route and method is there, in style, at any width", async () => {
    await page.setViewportSize(PHONE);
    await page.goto(`${server.url}/docs/`);
    assert.equal(await page.locator("header").evaluate((header) => getComputedStyle(header).display), "flex");
    await page.locator("summary").first().click();
    const text = await page.textContent("main");
    const { paths } = await (await ask("/openapi.json")).json();
    const { methods } = await (await ask("/v1/methods")).json();
    for (const expected of [...Object.keys(paths), ...methods.map(({ summary }) => summary.replaceAll("`", ""))]) {
      assert.ok(text.includes(expected), expected);
    }
    assert.doesNotMatch(text, /`/);
    assert.match(await page.textContent("#recommend"), /Input, users\. A table with a column/);
    const examples = await page.locator("section[id] > pre").allTextContents();
    assert.equal(examples.length, Object.values(paths).flatMap(Object.keys).length);
    // An example must pass every check of its route, options and fields. Only its unreadable files or its NAME may fail.
    const cwd = scratchFolder();
    const script = examples.filter((example) => / -[FT] /.test(example)).map((example) => {
      for (const [name] of example.matchAll(/(?<=@|-T )\S+/g)) Deno.writeFileSync(join(cwd, name), Uint8Array.of(0));
      return `${
        example.replace("localhost:8000", server.url).replace(/ -o \S+/, "")
      } -H "Authorization: Bearer ${KEY}"; echo`;
    });
    const env = { no_proxy: "*" };
    const { stdout } = await new Deno.Command("sh", { args: ["-c", script.join("\n")], cwd, env }).output();
    const refusals = new TextDecoder().decode(stdout).trim().split("\n").map((line) => JSON.parse(line));
    assert.equal(refusals.length, new Set(methods.map(({ task }) => task)).size);
    assert.deepEqual(refusals.filter(({ status, detail }) => status !== 415 && !detail.includes('"NAME"')), []);
    assert.ok(await session.fitsWidth());
    for (const name of ["missing.ts", "..%2Fconfig.ts"]) assert.equal((await ask(`/playground/${name}`)).status, 404);
  });
}
