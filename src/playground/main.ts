/** The playground: joins the form, the running job, the result and the models. */
import type { Card } from "../client/mod.ts";
import { apiKey, explain, isStatus, type Order, pathWithQuery, server, watchKey } from "./api.ts";
import { curlCommand } from "./curl.ts";
import { byId, fill, hint } from "./dom.ts";
import { droppedFiles, isPictureName, stemOf } from "./files.ts";
import { RequestForm } from "./form.ts";
import { onPick } from "./inputs.ts";
import { follow, submit } from "./job.ts";
import { showModels } from "./models.ts";
import { type Sent, showResult } from "./result.ts";

/** Added to the input's name for a download. Other tasks add their method's name. */
const SUFFIXES: Record<string, string> = {
  "denoise": "clean",
  "super-resolve": "enlarged",
  "inpaint": "repaired",
  "deblur": "sharp",
  "rectify": "rectified",
  "impute": "filled",
  "train": "card",
  "classify": "labels",
  "predict": "predictions",
  "recommend": "recommendations",
};

const progress = byId<HTMLProgressElement>("progress");
const form = new RequestForm(await (await server().request("playground/tasks.json")).json(), showRequest);
let running: AbortController | undefined;
/** The request that the result on the page answers, unless another has been sent since. */
let answered: Order | undefined;
/** The form as it stood when the error on the page came. */
let refused: Order | undefined;

function showError(error?: unknown): void {
  const text = error ? explain(error) : "";
  const advice = form.inputs.canPaint && text.includes("needs the file mask")
    ? "Paint over what should go first. "
    : "";
  byId("error").textContent = advice + text;
  refused = error ? form.order() : undefined;
}

function describeRequest(): Sent {
  const { task, entry, inputs: { files, extension, frame } } = form;
  const [{ name } = { name: "result" }] = files;
  const others = files.length > 1 ? ` and ${files.length - 1} more` : "";
  return {
    task: task.name,
    title: `${name}${others}: ${task.name}, ${settingsOf(form.order())}`,
    stem: `${stemOf(name)}-${SUFFIXES[task.name] ?? entry?.name ?? task.name}`,
    meanings: entry?.arrays ?? {},
    isFromPictures: extension === "png" || extension === "jpg" || isPictureName(name),
    frame,
    options: form.order().options,
  };
}

function settingsOf({ options }: Order): string {
  return Object.entries(options).map(([name, value]) => `${name}=${value}`).join(", ") || "import";
}

function isSame(one: Order, other: Order): boolean {
  return pathWithQuery(one) === pathWithQuery(other) && one.files.length === other.files.length &&
    one.files.every(([, file], index) => file === other.files[index][1]);
}

/** Everything that follows from the form as it stands. */
function showRequest(): void {
  const order = form.order();
  const { task: { answers }, inputs: { extension, frame } } = form;
  const { stem } = describeRequest();
  const isStack = frame !== undefined;
  byId("curl").textContent = curlCommand(order, { hasKey: apiKey() !== "", answers, extension, isStack, stem });
  byId("copy").textContent = "Copy the command";
  byId("settings").textContent = form.entry ? settingsOf(order) : "";
  if (refused && !isSame(order, refused)) showError();
  const isCurrent = answered !== undefined && isSame(order, answered);
  byId("stale").hidden = isCurrent || byId("result").childElementCount === 0;
  if (!running && !isCurrent) showProgress("");
}

function takeFiles(...taken: Parameters<RequestForm["takeFiles"]>): void {
  showError();
  form.takeFiles(...taken);
}

function use(card: Card): void {
  form.use(card);
  byId("field-model")?.focus();
}

async function refreshModels(): Promise<void> {
  try {
    const models = await server().models();
    form.setModels(models.filter((card) => "method" in card));
    showModels(models, { refresh: refreshModels, use });
  } catch (error) {
    fill(byId("models"), hint(explain(error)));
  }
}

function showProgress(status: string, share?: number): void {
  byId("status").textContent = running?.signal.aborted ? "Cancelling" : status;
  byId("run").ariaDisabled = `${running !== undefined}`;
  byId("cancel").hidden = progress.hidden = !running;
  byId("to-result").hidden = !status.startsWith("Done");
  if (share === undefined) progress.removeAttribute("value");
  else progress.value = share;
}

/** Sees a job through. `start` gives its id, or nothing if it was cancelled before it had one. */
async function attend(
  sent: Sent,
  start: (cancel: AbortSignal) => Promise<string | undefined>,
  order = form.order(),
  files: Order["files"] = [],
): Promise<void> {
  const { signal } = running = new AbortController();
  let ending = "Cancelled";
  answered = undefined;
  showError();
  showRequest();
  showProgress("Sending");
  try {
    const id = await start(signal);
    if (id) sessionStorage.setItem("job", JSON.stringify({ id, sent }));
    const result = id && await follow(id, signal, showProgress);
    if (result) {
      await showResult(result, sent, files, use);
      answered = order;
      sessionStorage.setItem("shown", JSON.stringify({ id, sent }));
      ending = signal.aborted ? "Done before it could be cancelled" : "Done";
      await refreshModels();
    }
    sessionStorage.removeItem("job");
  } catch (error) {
    ending = "Failed";
    // The job may be well, and is picked up again with the right key.
    if (isStatus(error, 401)) ending = "";
    else sessionStorage.removeItem("job");
    showError(error);
  }
  running = undefined;
  if (document.activeElement === byId("cancel")) byId("run").focus({ preventScroll: true });
  showRequest();
  showProgress(ending);
}

async function run(): Promise<void> {
  await form.inputs.settled();
  if (running) return;
  if (form.lack) return showError(new Error(form.lack));
  const order = form.order();
  await attend(describeRequest(), (cancel) => submit(order, cancel, showProgress), order, order.files);
  if (byId("key-problem").textContent && document.activeElement === byId("run")) byId("key").focus();
}

/** Fetches again the result that was shown when the page was left, which the server keeps for a while. */
async function restore(): Promise<void> {
  const { id, sent } = JSON.parse(sessionStorage.getItem("shown") ?? "{}");
  const place = byId("result");
  if (!id || place.hasChildNodes()) return;
  try {
    const result = await server().result(id);
    if (place.hasChildNodes()) return;
    answered = form.order();
    const shown = showResult(result, sent, [], use);
    place.prepend(hint("This is your last result. To compare it with its input, choose the files and run it again."));
    await shown;
  } catch (error) {
    // With the right key it is tried again.
    if (isStatus(error, 401) || place.hasChildNodes()) return;
    answered = form.order();
    fill(place, hint(`The last result (${sent.title}) could not be fetched again. ${explain(error)}`));
  }
}

/** Picks up the job that was running when the page was left. */
async function resume(): Promise<void> {
  const { id, sent } = JSON.parse(sessionStorage.getItem("job") ?? "{}");
  if (!running) await (id ? attend(sent, () => Promise.resolve(id)) : restore());
}

/** The clipboard is closed to pages that are not on HTTPS or loopback: there the command is selected instead. */
async function copyCurl(): Promise<void> {
  try {
    await navigator.clipboard.writeText(byId("curl").textContent!);
    byId("copy").textContent = "Copied";
  } catch {
    getSelection()!.selectAllChildren(byId("curl"));
    byId("copy").textContent = "Selected: now copy it";
  }
}

/** What is dropped on the form below the input's box is meant for the side file there, such as a mask. */
function sidePickerAt({ target, clientY }: DragEvent): HTMLInputElement | null {
  const isBelow = byId("request").contains(target as Node) && clientY > byId("drop").getBoundingClientRect().bottom;
  const [picker = null] = isBelow
    ? [(target as Element).closest(".field"), byId("asked")]
      .flatMap((area) => area?.querySelector<HTMLInputElement>("[type=file]") ?? [])
    : [];
  return picker;
}

document.ondragover = document.ondragleave = document.ondrop = (event) => {
  const { type, dataTransfer } = event;
  if (!dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  const picker = sidePickerAt(event);
  document.querySelector(".dragging")?.classList.remove("dragging");
  if (type === "dragover") (picker?.parentElement ?? byId("drop")).classList.add("dragging");
  if (type !== "drop") return;
  const take = (files: File[]): void => picker ? form.inputs.setSide(picker.name, files[0]) : takeFiles(files);
  form.inputs.ready = droppedFiles(dataTransfer).then(take).catch(showError);
};
onPick(byId("files"), takeFiles);
byId("sample").onclick = () => {
  const { sample, sampleValues, sampleStroke } = form.preset!;
  const origin = { isMadeHere: true, strokes: sampleStroke && [sampleStroke] };
  form.inputs.ready = Promise.resolve(sample!()).then((file) => takeFiles([file], origin, sampleValues))
    .catch(showError);
};
byId("key").addEventListener("input", () => {
  showError();
  showRequest();
});
byId("request").onsubmit = (event) => {
  event.preventDefault();
  run();
};
byId("cancel").onclick = () => {
  running?.abort();
  showProgress("Cancelling");
};
byId("copy").onclick = copyCurl;
form.choose({});
watchKey(async () => {
  showError();
  showRequest();
  await Promise.all([refreshModels(), resume()]);
});
