/** What the page says of a job is what the server did. */
import assert from "node:assert/strict";
import { csv, upload } from "../support/browser.js";
import { eventually } from "../support/server.js";

const TABLE = csv("table.csv", "a,b,c", Array.from({ length: 30 }, (_, row) => [row % 7, row % 5, row % 3]));

export async function jobSteps(session) {
  const { page, server, ask, step, devTools, field, click, choose, set, ending, succeed } = session;
  const stateOf = async (id) => (await (await ask(`/v1/jobs/${id}`)).json()).state;
  const status = (text) => page.getByRole("status").getByText(text).waitFor();
  const start = async () => {
    const accepted = page.waitForResponse((response) => response.status() === 202);
    await click("Run");
    return (await (await accepted).json()).id;
  };
  /** Lets the next upload reach the server, and keeps the reply from the page until it is released. */
  const holdReply = async () => {
    const held = Promise.withResolvers();
    await page.route(/\?method=/, async (route) => {
      const response = await route.fetch();
      held.resolve({ id: (await response.json()).id, release: () => route.fulfill({ response }) });
    }, { times: 1 });
    await click("Run");
    return await held.promise;
  };
  const endless = { task: "factorize", method: "nmf", rank: "2", max_iterations: "1000000", tolerance: "0" };

  await step("reloading picks the job up again, and Cancel ends it", async () => {
    await choose(
      csv(
        "wide.csv",
        "",
        Array.from({ length: 200 }, (_, row) => Array.from({ length: 50 }, (_, at) => row * at % 11)),
      ),
    );
    await set(endless);
    const id = await start();
    await status("Running");
    await page.reload();
    await status("Running");
    await click("Cancel");
    assert.equal(await ending(), "Cancelled");
    assert.equal(await stateOf(id), "cancelled");
  });

  await step("cancelling before the server's reply has come still ends the job", async () => {
    await choose(TABLE);
    await set(endless);
    const { id, release } = await holdReply();
    await click("Cancel");
    await release();
    assert.equal(await ending(), "Cancelled");
    assert.equal(await stateOf(id), "cancelled");
  });

  await step("uploads that are cancelled on their way leave no job", async () => {
    const network = (uploadThroughput) =>
      devTools.send("Network.emulateNetworkConditions", {
        offline: false,
        latency: 0,
        downloadThroughput: -1,
        uploadThroughput,
      });
    const accepted = () => server.lines.filter((line) => line.status === 202).length;
    const before = accepted();
    assert.equal(before, 2);
    await choose(upload("large.csv", "1,2,3\n".repeat(500_000)));
    await network(100_000);
    await click("Run");
    await status("Uploading");
    await click("Cancel");
    assert.equal(await ending(), "Cancelled");
    await network(-1);
    assert.equal(accepted(), before);
  });

  await step("late: a Cancel that comes after the model was stored says so", async () => {
    await choose(TABLE);
    await set({ task: "train", method: "svd", name: "kept" });
    const { id, release } = await holdReply();
    await eventually(async () => await stateOf(id) === "succeeded");
    await click("Cancel");
    await release();
    assert.equal(await ending(), "Done before it could be cancelled");
    await page.getByRole("button", { name: "Use kept" }).waitFor();
  });

  await step("outages are waited out, and the finished job leaves the focus alone", async () => {
    await set({ name: "second" });
    await page.route(/\/events$/, (route) => route.abort("internetdisconnected"));
    await click("Run");
    await status("Waiting for the server");
    await field("name").fill("thid");
    await page.keyboard.press("ArrowLeft");
    await page.unrouteAll();
    await succeed();
    await page.keyboard.type("r");
    assert.equal(await field("name").inputValue(), "third");
    assert.match(await page.textContent("#result"), /second is stored/);
  });
}
