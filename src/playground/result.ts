/** Shows a reply, says which request it answers, and offers it for download. */
import type { Card, Input, Report, Result, Task } from "../client/mod.ts";
import { answerView, cardView, factTable } from "./answers.ts";
import { type Order, server } from "./api.ts";
import { arrayOf, arraysOf, LARGEST_OPENED_BYTES, zipOf } from "./archives.ts";
import { type ArraysContext, arraysView } from "./arrays.ts";
import { BlobUrls, button, byId, type Child, element, fill, hint, row, saveButton, warning } from "./dom.ts";
import { stemOf, videoFormatOf } from "./files.ts";
import { filledView } from "./filled.ts";
import { atomSheet } from "./models.ts";
import { planesView } from "./planes.ts";
import { freeCharts } from "./plots.ts";
import { readAnyTable, readTable, type Table, tableDownloads, tableView, withNumbers } from "./tables.ts";

/** What showing a result needs to know of its request. It is JSON, so that it outlives a reload. */
export interface Sent extends ArraysContext {
  task: string;
  /** The request in a few words. */
  title: string;
  options?: Order["options"];
}

/** A request with its files, of which a reload leaves none. */
interface Asked extends Sent {
  files: Order["files"];
  /** Without side files such as a mask. */
  inputs: File[];
}

interface View {
  view: Child[];
  /** Besides the reply itself. */
  downloads?: Child[];
}

const PICTURE_TASKS = ["denoise", "super-resolve", "inpaint", "deblur", "rectify"];
/** The report's words that say too little alone. */
const FINDINGS: Record<string, string> = {
  white: "white noise",
  correlated: "correlated noise",
  photon: "photon noise",
  scan: "noise along scan lines",
  jpeg: "traces of JPEG",
};
const LAYERS = { low_rank: "background", sparse: "foreground" };

const urls = new BlobUrls();

/** The download is there at once, and the rest as soon as it has been read or previewed. */
export async function showResult(
  result: Result,
  sent: Sent,
  files: Order["files"],
  use: (card: Card) => void,
): Promise<void> {
  const { file, report } = result, { warnings, ...facts } = report;
  const inputs = files.filter(([field]) => field === "image" || field === "data").map(([, input]) => input);
  const asked = { ...sent, files, inputs };
  const found = Array.isArray(facts.found) ? facts.found.map((kind) => FINDINGS[kind] ?? kind) : [];
  const name = sent.stem + file.name.slice(stemOf(file.name).length);
  const buttons = row(saveButton(`Download ${name}`, name, () => file));
  const body = element("div", {}, hint("Preparing the view…"));
  urls.free();
  freeCharts(byId("result"));
  fill(
    byId("result"),
    hint(sent.title),
    found.length > 0 && element("p", {}, `Found: ${found.join(", ")}.`),
    typeof facts.filled === "number" && sent.task === "impute" && element("p", {}, `Cells filled in: ${facts.filled}.`),
    ...warnings.map(warning),
    buttons,
    ...layersView(asked),
    body,
    kernelView(report, asked),
    Object.keys(facts).length > 0 && element("details", {}, element("summary", {}, "Report"), factTable(facts)),
  );
  const { view, downloads = [] } = file.size > LARGEST_OPENED_BYTES && !file.type.startsWith("video/")
    ? { view: [cannotShow(new Error("it is too large."))] }
    : await viewOf(result, asked, use).catch((error): View => ({ view: [cannotShow(error)] }));
  fill(buttons, ...buttons.children, ...downloads);
  fill(body, ...view);
}

function cannotShow({ message }: Error): HTMLElement {
  return hint(`This cannot be shown here: ${message}`);
}

/** For a view that takes long, and that the next request need not wait for. */
function later(meanwhile: string, view: Promise<HTMLElement>): HTMLElement {
  const place = element("div", {}, hint(meanwhile));
  view.catch(cannotShow).then((shown) => fill(place, shown));
  return place;
}

async function viewOf({ file, json, report }: Result, asked: Asked, use: (card: Card) => void): Promise<View> {
  const { task, stem, inputs, options = {} } = asked;
  const type = file.type.split(";")[0];
  if (task === "train") {
    const card = await json<Card>();
    const useButton = Object.assign(button("Use this model", () => use(card)), { className: "primary" });
    // Not every model has atoms, and those of a table are curves without names.
    const atoms = (asked.isFromPictures || asked.frame) && await atomSheet(card.name, urls).catch(() => undefined);
    return { view: [...cardView(card, useButton), atoms] };
  }
  const planes = (): Promise<HTMLElement> => planesView(file, report.output === "kernel" ? [] : inputs, options.axes);
  if (type.startsWith("video/")) return { view: [playerOf(file), later("Reading the frames…", planes())] };
  if (PICTURE_TASKS.includes(task) || type === "application/zip") {
    const isTakenApart = type === "application/zip" && !options.container && !options.format &&
      inputs.length === 1 && /\.(tiff?|gif|webp)$/i.test(inputs[0].name);
    return { view: [isTakenApart && hint("For one file like the input, set container to same."), await planes()] };
  }
  if (type === "application/x-npz") return { view: arraysView(await arraysOf(file), asked) };
  if (type === "application/x-npy") {
    const array = arrayOf("result", new Uint8Array(await file.arrayBuffer()));
    const npz = saveButton("Download npz", `${stem}.npz`, () => zipOf("The npz file", { "result.npy": file }));
    return { view: arraysView([array], asked), downloads: [npz] };
  }
  if (type === "application/json" && task !== "impute") {
    return answerView(await json(), stem, task === "predict" ? await inputTable(asked) : undefined);
  }
  const table = await readTable(file, true);
  if (!table) throw new Error("it is neither CSV nor a JSON list of rows.");
  const downloads = tableDownloads(withNumbers(table), stem).slice(type.includes("json") ? 0 : 1);
  if (task !== "impute") return { view: [tableView(table)], downloads };
  const { view, list } = filledView(await inputTable(asked), table, Number(report.filled), stem);
  return { view, downloads: [...downloads, list] };
}

async function inputTable({ inputs: [input], options }: Asked): Promise<Table | undefined> {
  return input && await readAnyTable(input, true, options?.sheet).catch(() => undefined);
}

function playerOf(video: File): HTMLElement {
  const player = element("video", { src: urls.of(video), controls: true, loop: true, ariaLabel: "The result" });
  player.onerror = () => player.replaceWith(hint("This browser cannot play the video, so here are only its frames."));
  return player;
}

/** The same request with other options. The server gives the same numbers, in the form that those ask for. */
async function askAgain({ task, files, options }: Asked, changes: Order["options"]): Promise<File> {
  const form: Record<string, File[]> = {};
  for (const [field, file] of files) (form[field] ??= []).push(file);
  // Hearing of progress makes it a job, which outlasts a proxy's patience.
  const settings = { onProgress: () => {} };
  return (await server().run(task as Task, form as Input, { ...options, ...changes }, settings)).file;
}

/** The background and the foreground, each as a video like the input, or as a zip of pictures. */
function layersView(asked: Asked): Child[] {
  const { task, meanings, inputs, frame, stem } = asked;
  if (task !== "factorize" || !meanings.low_rank || inputs.length === 0) return [];
  const format = videoFormatOf(inputs[0].name) ?? (frame && "zip");
  if (!format) return [];
  const buttons = Object.entries(LAYERS).map(([arrays, layer]) =>
    saveButton(
      `Save the ${layer} as ${format}`,
      `${stem}-${layer}.${format}`,
      () => askAgain(asked, { arrays, format }),
    )
  );
  return [row(...buttons, element("span", { className: "hint" }, "Each runs the method again."))];
}

/** The blur that was found where none was given. */
function kernelView({ found, output, images }: Report, asked: Asked): Child {
  const isFound = asked.task === "deblur" && output === "image" && Array.isArray(found) && found.includes("blur");
  if (!isFound || asked.inputs.length === 0) return undefined;
  const find = (): Promise<File> => askAgain(asked, { output: "kernel", format: "png", container: "zip" });
  if (images) return row(saveButton("Save the kernels", `${asked.stem}-kernels.zip`, find));
  const figureOf = (kernel: File): HTMLElement =>
    element(
      "figure",
      { className: "row" },
      element("img", { className: "kernel", alt: "The kernel that was found", src: urls.of(kernel) }),
      element("figcaption", { className: "about" }, "The kernel: what the blur made of one point of light."),
      saveButton("Save the kernel", `${asked.stem}-kernel.png`, () => kernel),
    );
  return later("Drawing the kernel…", askAgain(asked, { output: "kernel", format: "png" }).then(figureOf));
}
