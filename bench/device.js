/** What each method asks of a GPU, for its example and for four times the pixels or rows. Any adapter counts alike. */
import { startEngine } from "../engine/backend/start.ts";
import { deviceTraffic } from "../engine/backend/traffic.ts";
import { FAMILIES, titleOf } from "../test/support/examples.js";
import { prepare, runJob } from "../test/support/requests.js";

export const columns = ["request", "dispatches", "dispatches ×4", "read-backs", "read-backs ×4", "iterations"];

async function count(asked, scale) {
  await startEngine({ backend: "wasm" }); // for the model that it needs
  const job = await prepare(asked, scale);
  await startEngine({ backend: "webgpu" });
  const before = { ...deviceTraffic }, { report } = await runJob(job);
  const dispatches = deviceTraffic.dispatches - before.dispatches,
    readBacks = deviceTraffic.readBacks - before.readBacks;
  return { dispatches, readBacks, iterations: report.iterations };
}

export async function* measure(isWanted) {
  for (const [family, { examples = [] }] of Object.entries(FAMILIES)) {
    const trainings = examples.flatMap(({ model }) => model ? [{ ...model, task: "train" }] : []);
    const distinct = new Map([...examples, ...trainings].map((asked) => [titleOf(asked), asked]));
    for (const [title, asked] of isWanted(family) ? distinct : []) {
      const small = await count(asked, 1), large = await count(asked, 4);
      const iterations = small.iterations === undefined ? "" : `${small.iterations}, ${large.iterations}`;
      yield [title, small.dispatches, large.dispatches, small.readBacks, large.readBacks, iterations];
    }
  }
}
