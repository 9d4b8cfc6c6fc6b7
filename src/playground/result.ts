/** Shows a reply, says which request it answers, and offers it for download. */
import type { Card, Result } from "../client/mod.ts";
import { answerView, cardView, factTable } from "./answers.ts";
import { arrayOf, arraysOf, LARGEST_OPENED_BYTES, openZip, zipOf } from "./archives.ts";
import { type ArraysContext, arraysView } from "./arrays.ts";
import { comparison } from "./compare.ts";
import { BlobUrls, button, byId, type Child, element, fill, hint, row, saveButton, slider, warning } from "./dom.ts";
import { stemOf } from "./files.ts";
import { atomSheet } from "./models.ts";
import { freeCharts } from "./plots.ts";
import { readTable, tableDownloads, tableView, withNumbers } from "./tables.ts";

/** What showing a result needs to know of its request. It is JSON, so that it outlives a reload. */
export interface Sent extends ArraysContext {
  task: string;
  /** The request in a few words. */
  title: string;
}

interface View {
  view: Child[];
  /** Besides the reply itself. */
  downloads?: Child[];
}

const urls = new BlobUrls();

/** `inputs` is empty after a reload. */
export async function showResult(result: Result, sent: Sent, inputs: File[], use: (card: Card) => void): Promise<void> {
  const { file, report: { warnings, ...facts } } = result;
  urls.free();
  const cannotShow = (why: string): View => ({ view: [hint(`The result cannot be shown here: ${why}`)] });
  const { view, downloads = [] } = file.size > LARGEST_OPENED_BYTES
    ? cannotShow("it is too large.")
    : await viewOf(result, sent, inputs, use).catch((error) => cannotShow(error.message));
  const found = Array.isArray(facts.found) ? facts.found : [];
  const name = sent.stem + file.name.slice(stemOf(file.name).length);
  freeCharts(byId("result"));
  fill(
    byId("result"),
    hint(sent.title),
    found.length > 0 && element("p", {}, `Noise found: ${found.join(", ")}.`),
    ...warnings.map(warning),
    row(saveButton(`Download ${name}`, name, () => file), ...downloads),
    ...view,
    Object.keys(facts).length > 0 && element("details", {}, element("summary", {}, "Report"), factTable(facts)),
  );
}

async function viewOf({ file, json }: Result, sent: Sent, inputs: File[], use: (card: Card) => void): Promise<View> {
  const { task, stem } = sent;
  const type = file.type.split(";")[0];
  if (task === "train") {
    const card = await json<Card>();
    const useButton = Object.assign(button("Use this model", () => use(card)), { className: "primary" });
    // Not every model has atoms, and those of a table are curves without names.
    const atoms = (sent.isFromPictures || sent.frame) && await atomSheet(card.name, urls).catch(() => undefined);
    return { view: [...cardView(card, useButton), atoms] };
  }
  if (type === "application/x-npz") return { view: arraysView(await arraysOf(file), sent) };
  if (type === "application/x-npy") {
    const array = arrayOf("result", new Uint8Array(await file.arrayBuffer()));
    const npz = saveButton("Download npz", `${stem}.npz`, () => zipOf("The npz file", { "result.npy": file }));
    return { view: arraysView([array], sent), downloads: [npz] };
  }
  if (type === "application/zip") return { view: await stackView(file, inputs) };
  if (type.startsWith("image/")) return { view: [await comparison(inputs[0] && urls.of(inputs[0]), urls.of(file))] };
  if (type !== "application/json" || task === "impute") return await textView(file, sent, inputs[0]);
  return answerView(await json(), stem);
}

/** A table as text. The cells that were filled in are marked. */
async function textView(file: File, { task, stem }: Sent, input?: File): Promise<View> {
  const table = await readTable(file, true);
  if (!table) throw new Error("it is neither CSV nor a JSON list of rows.");
  const before = task === "impute" && input
    ? await readTable(input, file.type.includes("json")).catch(() => undefined)
    : undefined;
  const isFilled = (row: number, column: number): boolean => before?.row(row)?.[column] !== table.row(row)[column];
  return {
    view: before ? [hint("The marked cells were filled in."), tableView(table, isFilled)] : [tableView(table)],
    downloads: tableDownloads(withNumbers(table), stem).slice(file.type.includes("json") ? 0 : 1),
  };
}

/** One picture at a time, beside the input of the same name. */
async function stackView(zip: File, inputs: File[]): Promise<Child[]> {
  const results = [...await openZip(zip)].filter(([name]) => /\.(png|jpe?g|webp|avif|gif)$/i.test(name));
  if (results.length === 0) return [hint("The zip holds no pictures that a browser shows.")];
  const originals = new Map(inputs.map((file) => [stemOf(file.name), (): BlobPart => file]));
  if (inputs.length === 1 && inputs[0].size <= LARGEST_OPENED_BYTES) {
    for (const [name, unpack] of await openZip(inputs[0]).catch(() => [])) originals.set(stemOf(name), unpack);
  }
  const frame = element("div");
  let latest: Promise<HTMLElement>;
  const show = (index: number): string => {
    const [name, unpack] = results[index];
    const original = originals.get(stemOf(name));
    const view = latest = comparison(original && urls.of(new Blob([original()])), urls.of(new Blob([unpack()])));
    view.then((figure) => view === latest && fill(frame, hint(name), figure));
    return `${index + 1} of ${results.length}`;
  };
  return [slider("Image", { min: 0, max: results.length - 1, value: 0 }, show), frame];
}
