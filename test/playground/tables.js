/** Tables, videos and models. */
import assert from "node:assert/strict";
import { strFromU8, unzipSync } from "fflate";
import Papa from "papaparse";
import { csv, MARKUP, noisy, PHONE, upload } from "../support/browser.js";
import { assertClose } from "../support/numeric.js";

export async function tableSteps(session) {
  const { page, ask, step, field, click, choose, goal, set, run, download, cells } = session;
  const chart = (name) =>
    page.getByRole("img", { name }).evaluate(async (canvas) => {
      const { legend, scales: { x, y } } = (await import("./playground/chart.js")).default.getChart(canvas);
      return { legend: legend.legendItems.map(({ text }) => text), x: x.getLabels(), y: y.getLabels() };
    });
  const downloadCsv = async (name) =>
    Papa.parse((await download(name)).bytes.toString(), { skipEmptyLines: true }).data;
  const runSample = () => click("Try a sample").then(run);

  await step("components are named by their largest columns, and their plots have names and a legend", async () => {
    await goal("Find components");
    await runSample();
    const leaders = await page.locator("#result .bars > span:first-child").allTextContents();
    assert.deepEqual(leaders.sort(), ["beer", "flour", "milk"]);
    assert.match(await page.textContent("#result"), /What each component is made of/);
    const { legend, x } = await chart("Plot of h");
    assert.deepEqual([legend.length, x[0]], [3, "milk"]);
    assert.equal((await chart("Heat map of w")).y[39], "customer 40");
  });

  await step("downloads: an array's CSV has the numbers of the npz, and no formula", async () => {
    await choose(csv("odd.csv", "name,=cmd(),b,c", ["@x,1,2,3", "é,2,1,3", "z,5,1,1", "y,1,1,7"]));
    await set({ rank: "3" });
    await run();
    const [header, ...rows] = await downloadCsv("Download h as CSV");
    assert.deepEqual(header.slice(1), ["'=cmd()", "b", "c"]);
    const npz = await download("Download odd-nmf.npz");
    const stored = new Float32Array(unzipSync(npz.bytes)["h.npy"].slice(-36).buffer);
    assert.deepEqual(Float32Array.from(rows.flatMap((row) => row.slice(1))), stored);
    assert.deepEqual((await downloadCsv("Download w as CSV")).map(([name]) => name), ["row", "'@x", "é", "z", "y"]);
  });

  await step("outliers show in the heat map of a long table", async () => {
    await goal("Find components", "Outliers");
    const rows = Array.from(
      { length: 2100 },
      (_, row) => [`r${row}`, ...[1, 2, 3, 4, 5, 6].map((k) => k * (5 + row % 9))],
    );
    rows[1501][3] += 500;
    await choose(csv("long.csv", "id,a,b,c,d,e,f", rows));
    await run();
    assert.ok((await chart("Heat map of sparse")).y.includes("r1501"));
    const darkPixels = await page.getByRole("img", { name: "Heat map of sparse" }).evaluate((canvas) => {
      const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
      return new Uint32Array(pixels.buffer).filter((colour) => colour === 0xff6e2d0a || colour === 0xffa95918).length;
    });
    assert.ok(darkPixels > 50);
    assert.match(await page.textContent("#result"), /The largestr1501, c/);
  });

  await step("videos show frame, background and foreground in gray, on one slider", async () => {
    await choose(await Promise.all(["1.png", "2.png", "3.png"].map(async (name) => upload(name, await noisy(12)))));
    await run();
    await page.locator("#result").getByRole("slider").press("End");
    await page.getByText("3 of 3").waitFor();
    for (const name of ["Frame", "Background", "Foreground"]) {
      const pixels = await page.getByRole("img", { name, exact: true })
        .evaluate((canvas) => [...canvas.getContext("2d").getImageData(0, 0, 12, 12).data]);
      assert.ok(pixels.every((level, at) => at % 4 === 3 || level === pixels[at - at % 4]), name);
      if (name === "Frame") assert.ok(new Set(pixels).size > 20);
    }
  });

  await step("the components of pictures are pictures", async () => {
    await goal("Find components");
    await set({ rank: "2" });
    await run();
    const canvas = page.getByRole("img", { name: "component 2", exact: true });
    assert.deepEqual(await canvas.evaluate(({ width, height }) => [width, height]), [12, 12]);
    assert.equal((await chart("Plot of w")).x[0], "picture 1");
  });

  await step("gaps that were filled are marked, in any form of table", async () => {
    await goal("Fill gaps");
    const rows = Array.from({ length: 40 }, (_, row) => [`r${row}`, row, row === 7 ? "" : 2 * row + row % 2 / 10]);
    const forms = [
      upload("gaps.jsonl", rows.map(([id, x, y]) => JSON.stringify({ id, x, y: y === "" ? null : y })).join("\n")),
      csv("gaps.txt", "x y", rows.map(([, x, y]) => `${x}  ${y === "" ? "nan" : y}`)),
      csv("titled.csv", "A title\n\nid;x;y", rows.map(([id, x, y]) => `${id};${x},0;${y}`.replace(".", ","))),
      csv("gaps.csv", "id,x,y", rows),
    ];
    for (const form of forms) {
      await choose(form);
      await run();
      const marked = await page.locator("#result mark").allTextContents();
      assertClose(marked.map((cell) => Number(cell.replace(",", "."))), [14], 0.5);
      const npz = unzipSync((await download("Download npz")).bytes);
      assertClose([new Float64Array(npz["y.npy"].slice(128).buffer)[7]], [14], 0.5);
    }
    assert.equal((await downloadCsv("Download gaps-filled.csv")).length, 41);
  });

  await step("predictions show their ids, and download as CSV and npz", async () => {
    await goal("Predict");
    await click("Try a sample");
    await page.locator("#curl", { hasText: "target=price" }).waitFor({ state: "attached" });
    const flats = Array.from({ length: 60 }, (_, index) => [30 + index, 1 + index * 7 % 5]);
    await choose(
      csv("flats.csv", "area,rooms,price", flats.map(([area, rooms]) => [area, rooms, 2 * area + 10 * rooms])),
    );
    assert.equal(await field("target").inputValue(), "", "the sample's options go with it");
    await set({ target: "price" });
    await run();
    assert.match(await page.textContent("#result"), /its typical error in price was \d/);
    await click("Use this model");
    await choose(csv("new.csv", "flat,area,rooms", ["attic,40,2", "villa,80,4"]));
    await run();
    const [, ...rows] = await cells();
    assert.deepEqual(rows.map(([id, , ...given]) => [id, ...given]), [["attic", "40", "2"], ["villa", "80", "4"]]);
    assertClose(rows.map(([, price]) => Number(price)), [100, 200], 2);
    assert.equal((await downloadCsv("Download CSV"))[2][0], "villa");
    const npz = unzipSync((await download("Download npz")).bytes);
    assert.match(strFromU8(npz["flat.npy"], true), /'<U5'.*\(2,\)/);
    assertClose(new Float64Array(npz["prediction.npy"].slice(128).buffer), [100, 200], 2);
  });

  await step("ratings models recommend and are updated, and are not swapped for another", async () => {
    await goal("Recommend");
    await runSample();
    await click("Use films");
    await runSample();
    assert.deepEqual((await cells())[1].slice(0, 2), ["viewer 1", "1"]);
    await set({ task: "transform" });
    assert.match(await page.textContent("#asked"), /films is for recommend/);
    await click("Run");
    assert.equal(await page.textContent("#error"), "Choose a model first.");
    await set({ task: "predict" });
    assert.equal(await field("model").inputValue(), "films");
    await choose(csv("more.csv", "user,item,rating", ["viewer 1,new film,5"]));
    await run();
    assert.deepEqual((await cells())[1].slice(0, 2), ["viewer 1", "new film"]);
    await set({ task: "update" });
    await run();
    assert.match(await page.textContent("#result"), /added1/);
  });

  let exported;
  await step("training shows a confusion matrix and atoms, on a phone's width", async () => {
    await page.setViewportSize(PHONE);
    await goal("Classify");
    assert.equal(await field("method").inputValue(), "auto");
    await click("Try a sample");
    await page.getByText("12 pictures").waitFor();
    await set({ method: "texture", atoms: "8", patch_size: "7" });
    await run();
    const [header, ...rows] = await cells();
    assert.deepEqual(header, ["true class", "dots", "plaid", "stripes"]);
    const { metrics } = await (await ask("/v1/models/fabrics")).json();
    assert.deepEqual(rows.map((row) => row.slice(1).map(Number)), metrics.confusion);
    assert.ok(await page.getByAltText("The atoms of fabrics").evaluate((image) => image.decode().then(() => true)));
    assert.ok(await session.fitsWidth());
    exported = await download("Export fabrics");
  });

  await step("importing the exported model under another name, and deleting it", async () => {
    await set({ method: "import a model file", name: "cloth" });
    await choose(upload(exported.name, exported.bytes));
    await run();
    assert.match(await page.textContent("#models"), /cloth texture: dots, plaid, stripes/);
    await click("Delete cloth");
    await page.getByRole("button", { name: "Delete cloth" }).waitFor({ state: "detached" });
    assert.equal((await ask("/v1/models/cloth")).status, 404);
  });

  await step("classes are bars, and labels stay text", async () => {
    await goal("Classify", "text and label");
    await field("name").fill("moods");
    const rows = Array.from({ length: 12 }, (_, index) => index % 2 ? `${MARKUP},a good day` : "sad,a bad night");
    await choose(csv("moods.csv", "label,text", rows));
    await run();
    await click("Use moods");
    await choose(csv("new.csv", "text", ["a good day", "a bad night"]));
    await run();
    assert.equal(await page.locator("#result .bar").count(), 4);
    assert.ok((await page.locator("#result h4").first().textContent()).startsWith(MARKUP));
    assert.equal(await page.locator("img[src=x]").count(), 0);
    assert.ok(await session.fitsWidth());
  });
}
