/** The form loses nothing without a word, shows what people came for, and offers only what works. */
import assert from "node:assert/strict";
import { join } from "node:path";
import sharp from "sharp";
import { findFfmpeg } from "../../src/runtime.js";
import { csv, DESKTOP, KEY, noisy, PHONE, upload } from "../support/browser.js";
import { scratchFolder } from "../support/server.js";

export async function formSteps(session) {
  const { page, server, ask, step, devTools, field, click, choose, goal, set, run, ending, succeed, cells } = session;
  const command = () => page.textContent("#curl");
  const error = () => page.textContent("#error");
  const runSample = () => click("Try a sample").then(run);
  const paint = page.getByRole("img", { name: "The painted mask" });
  const picture = await noisy(16);
  const drop = async (name, { x, y }) => {
    const path = join(scratchFolder(), name);
    Deno.writeFileSync(path, picture);
    const data = { items: [], files: [path], dragOperationsMask: 1 };
    for (const type of ["dragEnter", "dragOver", "drop"]) {
      await devTools.send("Input.dispatchDragEvent", { type, x, y, data });
    }
    await page.locator("#curl", { hasText: name }).waitFor({ state: "attached" });
  };

  await step("brush: it is in sight on a TIFF, and the error names it until there is paint", async () => {
    await goal("Remove objects");
    await choose(upload("scan.tif", await sharp(picture).tiff().toBuffer()));
    await paint.waitFor();
    const boxes = [page.getByRole("slider", { name: "Brush" }), paint, page.locator(".actions")];
    const [brush, canvas, actions] = await Promise.all(boxes.map((part) => part.boundingBox()));
    assert.ok(brush.y >= 0 && canvas.y + canvas.height <= actions.y);
    await click("Run");
    assert.equal(await ending(), "Failed");
    assert.match(await error(), /^Paint over/);
    await paint.click();
    await page.locator("#error").waitFor({ state: "hidden" });
  });

  await step("masks: a file dropped near the field is the mask, and nothing is lost for good", async () => {
    const label = page.locator("label[for=field-mask]");
    await label.evaluate((node) => node.scrollIntoView({ block: "center" }));
    await drop("holes.png", await label.boundingBox());
    assert.match(await command(), /@scan.tif.*mask=@holes.png/s);
    assert.ok(await paint.isHidden(), "no click can replace the file");
    await drop("other.png", { x: 900, y: 20 });
    assert.match(await page.textContent("#replaced"), /scan.tif, holes.png, the painted mask/);
    await click("Put back");
    assert.match(await command(), /@scan.tif.*mask=@holes.png/s);
    await click("Remove mask");
    await page.locator("#curl", { hasText: "mask=@painted-mask.png" }).waitFor({ state: "attached" });
  });

  await step("tiles keep the options on a second click", async () => {
    await goal("Clean");
    await set({ sigma: "12" });
    await goal("Clean");
    assert.match(await command(), /sigma=12/);
  });

  await step("results come back after a reload, and after Back", async () => {
    await run();
    const saved = page.getByRole("button", { name: /^Download scan-clean.tif/ });
    await page.reload();
    await saved.waitFor();
    await page.goto(`${server.url}/healthz`);
    await page.goBack();
    await saved.waitFor();
  });

  await step("Run stays under the click that leaves the key's field", async () => {
    await choose(upload("a.png", picture));
    await page.locator("#key").fill("wrong");
    await click("Run");
    await page.locator("#key:focus").waitFor();
    await page.locator("#key").fill(KEY);
    assert.equal(await error(), "");
    const button = page.locator("#run");
    await button.hover();
    const before = await button.boundingBox();
    await page.mouse.down();
    assert.deepEqual(await button.boundingBox(), before);
    await page.mouse.up();
    await succeed();
  });

  await step("commands run twice, name their output truly, and print a refusal", async () => {
    const cwd = scratchFolder(), env = { PATCHCUBE_KEY: KEY, no_proxy: "*" };
    const shell = async () => new Deno.Command("sh", { args: ["-c", await command()], cwd, env }).output();
    for (const [given, answered] of [["webp", "webp"], ["tiff", "tiff"], ["gif", "png"]]) {
      const bytes = await sharp(picture).toFormat(given).toBuffer();
      Deno.writeFileSync(join(cwd, `b.${given}`), bytes);
      await choose(upload(`b.${given}`, bytes));
      await page.getByAltText("The input").waitFor();
      assert.deepEqual([(await shell()).success, (await shell()).success], [true, true]);
      const output = join(cwd, `b-clean.${answered.replace("tiff", "tif")}`);
      assert.equal((await sharp(Deno.readFileSync(output)).metadata()).format, answered);
    }
    await set({ sigma: "-1" });
    const { success, stdout } = await shell();
    assert.ok(!success);
    assert.match(JSON.parse(new TextDecoder().decode(stdout)).detail, /sigma/);
  });

  await step("offered formats are all taken", async () => {
    const table = csv("t.csv", "a,b,c", Array.from({ length: 9 }, (_, row) => [row, row % 4, row % 3]));
    await choose(table);
    const cases = [[{ task: "factorize", method: "svd", rank: "1" }, false], [{ arrays: "u" }, true]];
    for (const [values, hasCsv] of [...cases, [{ task: "impute" }, true]]) {
      await set(values);
      const formats = (await field("format").locator("option").allTextContents()).slice(1);
      assert.equal(formats.includes("csv"), hasCsv);
      const [path] = /\/v1\/[^']+/.exec(await command());
      for (const format of formats) {
        const reply = await ask(`${path}&format=${format}`, { method: "POST", body: table.buffer });
        assert.equal(reply.status, 200, await reply.text());
      }
    }
  });

  await step("networks are imported and chosen, and nothing runs in the place of a deleted one", async () => {
    await goal("Your network");
    await runSample();
    await click("Delete cubic");
    await page.getByRole("button", { name: "Delete cubic" }).waitFor({ state: "detached" });
    await click("Use this model");
    await click("Run");
    assert.match(await error(), /cubic is no longer stored/);
    await goal("Your network", "Import");
    await runSample();
    await click("Use this model");
    await runSample();
    assert.match(await page.textContent("#result"), /method=onnx, model=cubic.*After, 360 × 240/s);
  });

  await step("one user is typed, with no file", async () => {
    await goal("Recommend");
    await click("Try a sample");
    await page.getByText("ratings.csv").first().waitFor();
    await set({ name: "tastes", rank: "3", lambda: "1" });
    await run();
    await click("Use this model");
    await field("user").pressSequentially("viewer 7");
    await run();
    assert.deepEqual(new Set((await cells()).slice(1).map(([user]) => user)), new Set(["viewer 7"]));
    await click("Remove the input");
    assert.equal(await field("user").inputValue(), "");
  });

  await step("samples: the workbook is filled, and the server reads the video", async () => {
    await goal("Fill gaps", "workbook");
    await runSample();
    assert.ok(await page.locator("#result mark").count() > 10);
    await goal("Video");
    await click("Try a sample");
    await page.locator("#preview", { hasText: /the first of|no preview/ }).waitFor();
    if (findFfmpeg(Deno.env.toObject())) assert.match(await page.textContent("#preview"), /192 × 128, the first of 16/);
  });

  await step(
    "drawn samples show their methods at work: shake is found, the sign goes, the eyes come back",
    async () => {
      const resultAt = async (left, top) => {
        const { bytes } = await session.download(/^Download/);
        return await sharp(bytes).extract({ left, top, width: 1, height: 1 }).raw().toBuffer();
      };
      await goal("Sharpen");
      await set({ output: "kernel" });
      await runSample();
      assert.match(await page.textContent("#result"), /Found: .*blur/);
      await goal("Remove objects");
      await runSample();
      const [red, , blue] = await resultAt(150, 62);
      assert.ok(red > blue, "the blue sign has given way to the wall");
      await goal("Covered faces");
      await runSample();
      await click("Use this model");
      await runSample();
      assert.ok((await resultAt(20, 16))[0] > 100, "there is skin where the black bar was");
    },
  );

  await step("every preset leads to its own method, with buttons for a finger", async () => {
    await page.setViewportSize(PHONE);
    const faults = await page.evaluate(async () => {
      const { GOALS } = await import("./playground/goals.ts"), faults = [];
      for (const [tile, { presets }] of GOALS.entries()) {
        document.getElementById(`goal-${tile}`).click();
        for (const [index, { label, method }] of presets.entries()) {
          document.getElementById(`preset-${index}`)?.click();
          if (document.getElementById(`goal-${tile}`).ariaPressed !== "true") faults.push(label);
          if (method && document.getElementById("field-method").value !== method) faults.push(label);
        }
      }
      const low = [...document.querySelectorAll("button, .button, select")]
        .filter(({ offsetHeight }) => offsetHeight > 0 && offsetHeight < 44);
      return [...faults, ...low.map(({ textContent }) => textContent)];
    });
    assert.deepEqual(faults, []);
    assert.ok(await session.fitsWidth());
    await page.setViewportSize(DESKTOP);
  });
}
