/** The parts share a server and a browser, which are slow to start. Each gets a fresh page. */
import { browserTest, DESKTOP } from "../support/browser.js";
import { formSteps } from "./form.js";
import { jobSteps } from "./jobs.js";
import { pictureSteps } from "./pictures.js";
import { resultSteps } from "./results.js";
import { tableSteps } from "./tables.js";

browserTest("the playground in Chromium", async (session) => {
  await jobSteps(session);
  for (const steps of [tableSteps, resultSteps, formSteps, pictureSteps]) {
    await session.page.setViewportSize(DESKTOP);
    await session.page.reload();
    await session.page.locator("#models .model").first().waitFor();
    await steps(session);
  }
});
