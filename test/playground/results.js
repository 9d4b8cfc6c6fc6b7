/** Every kind of result can be seen, beside its input. */
import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { spawnSync } from "node:child_process";
import { unzipSync } from "fflate";
import sharp from "sharp";
import { findFfmpeg } from "../../src/runtime.js";
import { skipWithout } from "../support/backends.js";
import { csv, upload } from "../support/browser.js";
import { blurredPart, HOOK } from "../support/damage.js";
import { assertClose } from "../support/numeric.js";
import { discs, withNoise } from "../support/scenes.js";
import { npy, png, tiff, zip } from "../support/uploads.js";
import { workbookOf } from "../support/workbooks.js";

const SIDE = 16;
const programs = findFfmpeg(Deno.env.toObject());
if (!programs) skipWithout("ffmpeg", "videos in the playground");

/** A plane whose left half is `low` and whose right half is `high`. */
const halves = (Type, low, high) => Type.from({ length: SIDE * SIDE }, (_, at) => at % SIDE < SIDE / 2 ? low : high);
const pageOf = (samples) => ({ width: SIDE, height: SIDE, channels: 1, samples });
const flat = (level) => sharp({ create: { width: SIDE, height: SIDE, channels: 3, background: `rgb(${level},0,0)` } });

export async function resultSteps({ page, step, choose, set, run, download, cells }) {
  const runOn = async (files, { task, ...options }) => {
    await set({ task });
    await choose(files);
    await set(options);
    await run();
  };
  const untouched = { task: "denoise", strength: "0" };
  /** The red of a picture's first and last pixel, before and after. */
  const corners = () =>
    page.locator(".stage").evaluate((stage) =>
      [".before", ".after"].flatMap((selector) => {
        const pen = new OffscreenCanvas(16, 16).getContext("2d");
        pen.drawImage(stage.querySelector(selector), 0, 0);
        return [0, 15].map((at) => pen.getImageData(at, at, 1, 1).data[0]);
      })
    );
  const nextPlane = async () => {
    await page.locator("#result").getByRole("slider", { name: "Image" }).press("ArrowRight");
    await page.locator("#result [aria-busy]").waitFor({ state: "detached" });
  };

  await step("counts of 12 bits show on one stretch, the zoom stays, and a TIFF comes back", async () => {
    const pages = [halves(Uint16Array, 100, 900), halves(Uint16Array, 4000, 200)];
    await runOn(upload("cells.tif", tiff(pages.map(pageOf))), { ...untouched, container: "same" });
    assert.deepEqual(await corners(), [0, 255, 0, 255]);
    await page.getByRole("slider", { name: "Zoom" }).fill("4");
    const place = () =>
      page.locator(".viewport").evaluate((view) => [view.scrollWidth, view.scrollLeft, view.scrollTop]);
    const zoomed = await place();
    await nextPlane();
    assert.deepEqual([await corners(), await place()], [[255, 0, 255, 0], zoomed]);
    assert.ok(zoomed[1] > 0);
    assert.equal(await page.getByText("black at 200 and white at 4000").count(), 2);
    const { name, bytes } = await download(/^Download/);
    const { depth, pages: count } = await sharp(bytes).metadata();
    assert.deepEqual([name, depth, count], ["cells-clean.tif", "ushort", 2]);
  });

  await step("floats take the result's stretch, and arrays, HEIC and animations show", async () => {
    const samples = halves(Float32Array, -3, 5);
    samples[0] = 1e4;
    await set({ task: "inpaint" });
    await choose(upload("hot.tif", tiff(pageOf(samples))));
    const mask = await png({ ...pageOf(), data: samples.map((value) => value > 5 ? 255 : 0) });
    await page.setInputFiles("#field-mask", upload("mask.png", mask));
    await run();
    assertClose(await corners(), [255, 255, 0, 255], 3);

    const volume = [...halves(Array, 1e-6, 2e-6), ...halves(Array, 3e-6, 0)];
    await runOn(upload("volume.npy", npy([2, SIDE, SIDE], volume)), { ...untouched, axes: "zyx" });
    await nextPlane();
    assert.deepEqual(await corners(), [255, 0, 255, 0]);

    const heic = Deno.readFileSync(new URL("../../fixtures/scene.heic", import.meta.url));
    await runOn(upload("scene.heic", heic), { ...untouched, format: "tiff" });
    const [first, last, ...after] = await corners();
    assert.ok(first !== last);
    assert.deepEqual(after, [first, last]);

    const frames = await Promise.all([40, 200].map((level) => flat(level).png().toBuffer()));
    await runOn(upload("blink.gif", await sharp(frames, { join: { animated: true } }).gif().toBuffer()), untouched);
    await nextPlane();
    assertClose(await corners(), [200, 200, 200, 200], 3);
  });

  await step("pictures of one stem are paired with their own results, also from a zip in another order", async () => {
    const [dark, bright] = await Promise.all([flat(40).jpeg().toBuffer(), flat(200).png().toBuffer()]);
    const packed = await zip({ "b.png": bright, "b.jpg": dark });
    for (const files of [[upload("b.jpg", dark), upload("b.png", bright)], upload("both.zip", packed)]) {
      await runOn(files, { ...untouched, format: "png" });
      assertClose(await corners(), [40, 40, 40, 40], 3);
      await nextPlane();
      assertClose(await corners(), [200, 200, 200, 200], 3);
    }
  });

  await step("kernel: the blur that was found is shown, and can be saved", async () => {
    const shaken = withNoise(blurredPart(discs(136), HOOK).blurred, 1);
    await runOn(upload("shaken.png", await png(shaken)), { task: "deblur" });
    const width = await page.getByAltText("The kernel that was found")
      .evaluate((image) => image.decode().then(() => image.naturalWidth));
    assert.ok(width >= 7 && width < 40, `${width}`);
    assert.equal((await sharp((await download("Save the kernel")).bytes).metadata()).width, width);
  });

  if (programs) {
    await step("video: it plays, has frames to compare, and gives its background and foreground", async () => {
      const ffmpeg = (words, input) => spawnSync(programs.ffmpeg, `-v error ${words} -`.split(" "), { input }).stdout;
      const frames = Array.from(
        { length: 8 },
        (_, frame) => Buffer.alloc(SIDE * SIDE, 100).fill(240, 32 * frame, 32 * frame + 16),
      );
      const clip = upload(
        "clip.webm",
        ffmpeg("-f rawvideo -pix_fmt gray -s 16x16 -i - -pix_fmt yuv420p -lossless 1 -f webm", Buffer.concat(frames)),
      );
      await runOn(clip, untouched);
      await page.locator("#result video").evaluate((video) => video.play());
      await page.getByText("1 of 8").waitFor();
      assertClose(await corners(), [240, 100, 240, 100], 12);

      await runOn(clip, { task: "factorize", method: "lp-rpca" });
      for (const [layer, levels] of [["background", [100, 100]], ["foreground", [140, 0]]]) {
        const { name, bytes } = await download(`Save the ${layer}`);
        const grays = ffmpeg("-i - -pix_fmt gray -f rawvideo", bytes);
        assert.deepEqual([name, grays.length], [`clip-lp-rpca-${layer}.webm`, 8 * SIDE * SIDE]);
        assertClose([grays[0], grays[255]], levels, 12);
      }
    });
  }

  await step("filled cells are counted, shown and listed, past row 100 and column 40", async () => {
    const header = ["id", ...Array.from({ length: 44 }, (_, column) => `c${column + 1}`)];
    const rows = Array.from(
      { length: 120 },
      (_, row) => [`r${row + 1}`, ...header.slice(1).map((_, column) => row % 7 + row % 5 * column)],
    );
    const truth = rows[110][43];
    rows[110][43] = "";
    await runOn(csv("wide.csv", header, rows), { task: "impute" });
    assert.match(await page.textContent("#result"), /Cells filled in: 1\./);
    assert.deepEqual(await cells(), [["row", "id", "c43"], ["111", "r111", `${truth}`]]);
    assert.deepEqual(await page.locator("#result mark").allTextContents(), [`${truth}`]);
    assert.match((await download("List the filled cells")).bytes.toString(), RegExp(`\n111,r111,c43,${truth}\r\n$`));
  });

  await step("workbooks have their filled cells marked too, on the sheet that was asked for", async () => {
    const rows = Array.from({ length: 30 }, (_, row) => [`=r${row}`, row, row === 7 ? null : 2 * row]);
    const book = await workbookOf([{ rows: [["a"], [1]] }, { title: "second", rows: [["id", "x", "y"], ...rows] }]);
    await runOn(upload("book.xlsx", book), { task: "impute", sheet: "second" });
    assert.deepEqual(await page.locator("#result mark").allTextContents(), ["14"]);
    assert.ok("y.npy" in unzipSync((await download("Download npz")).bytes));
  });

  await step("labels are whole, and follow a switch to dark mode", async () => {
    const names = ["north", "south", "east"].map((side) => `temperature of the boiler room ${side}`);
    await runOn(csv("long.csv", names, ["1,2,3", "2,1,3", "5,1,1", "1,1,7"]), {
      task: "factorize",
      method: "nmf",
      rank: "2",
    });
    const canvas = page.getByRole("img", { name: "Plot of h" });
    const ticks = await canvas.evaluate(async (canvas) =>
      (await import("./playground/chart.js")).default.getChart(canvas).scales.x.ticks.map(({ label }) => label.join(""))
    );
    assert.deepEqual(ticks, names);
    const shownIn = async (colorScheme, ink, oldInk) => {
      await page.emulateMedia({ colorScheme });
      await page.waitForFunction(([canvas, ink, oldInk]) => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const has = (red) =>
          data.some((level, at) =>
            at % 4 === 0 && Math.abs(level - red) < 3 && data[at + 3] > 200 && Math.abs(data[at + 2] - level) < 20
          );
        return has(ink) && !has(oldInk);
      }, [await canvas.elementHandle(), ink, oldInk]);
    };
    await shownIn("dark", 0xe6, 0x1a);
    await shownIn("light", 0x1a, 0xe6);
  });
}
