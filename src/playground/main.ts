/** The playground: joins the files, the form, the running job, the result and the models. */
import type { Card } from "../models/file.ts";
import { apiKey, call, type Job, runJob, urlOf } from "./api.ts";
import { curlCommand } from "./curl.ts";
import { BlobUrls, button, byId, element, fill } from "./dom.ts";
import { RequestForm } from "./form.ts";
import { showModels } from "./models.ts";
import { showResult } from "./result.ts";
import { SAMPLES } from "./samples.ts";

const picker = byId<HTMLInputElement>("files");
const keyField = byId<HTMLInputElement>("key");
const progress = byId<HTMLProgressElement>("progress");
const sampleUrls = new BlobUrls();
const form = new RequestForm(await (await call("playground/tasks.json")).json(), showCurl);
let running: AbortController | undefined;

function showError(error?: unknown): void {
  byId("error").textContent = error instanceof Error ? error.message : "";
}

function showCurl(): void {
  const order = form.order([...picker.files!]);
  const answersJson = form.task.answers.includes("json");
  byId("curl").textContent = curlCommand(order, urlOf(order), apiKey() !== "", answersJson);
  byId("copy").textContent = "Copy the command";
}

function takeFiles(files: File[]): void {
  const transfer = new DataTransfer();
  for (const file of files) transfer.items.add(file);
  picker.files = transfer.files;
  sampleUrls.free();
  fill(byId("chosen"));
  showError();
  showCurl();
  // These would come back as they are, and browsers do not show them.
  if (/\.tiff?$/i.test(files[0]?.name) && form.task.formats.includes("png")) form.suggest("format", "png");
}

async function refreshModels(): Promise<void> {
  const { models }: { models: Card[] } = await (await call("v1/models")).json();
  form.setModels(models);
  showModels(models, {
    refresh: refreshModels,
    use(card) {
      form.choose({ task: form.taskFor(card) ?? form.task.name, model: card.name });
      byId("field-task").focus();
    },
  });
}

function showProgress(status: string, job?: Job): void {
  byId("status").textContent = status;
  byId("run").ariaDisabled = `${running !== undefined}`;
  byId("cancel").hidden = progress.hidden = !running;
  if (job?.state === "running") progress.value = job.progress;
  else progress.removeAttribute("value");
}

async function run(): Promise<void> {
  if (running) return;
  const files = [...picker.files!];
  if (files.length === 0) return showError(new Error("Choose a file or a sample first."));
  const { signal } = running = new AbortController();
  let ending = "Done";
  showError();
  showProgress("Uploading");
  try {
    const onProgress = (job: Job): void => showProgress(job.state === "queued" ? "Queued" : "Running", job);
    const { file, report } = await runJob(form.order(files), signal, onProgress);
    await showResult(file, report, files);
    await refreshModels();
    byId("result-title").focus();
    byId("result-title").scrollIntoView({ block: "center" });
  } catch (error) {
    ending = signal.aborted ? "Cancelled" : "Failed";
    if (!signal.aborted) showError(error);
  }
  running = undefined;
  if (document.activeElement === byId("cancel")) byId("run").focus();
  showProgress(ending);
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

function useKey(): void {
  sessionStorage.setItem("key", apiKey());
  showCurl();
  refreshModels().then(showError, showError);
}

for (const { title, make, choice } of SAMPLES) {
  byId("samples").append(button(title, async () => {
    const file = await make();
    takeFiles([file]);
    fill(byId("chosen"), element("a", { href: sampleUrls.of(file), download: file.name }, `Save ${file.name}`));
    form.choose(structuredClone(choice));
  }));
}
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  const { type, dataTransfer, target } = event;
  const isSideInput = target instanceof HTMLInputElement && target.type === "file" && target !== picker;
  document.body.classList.toggle("dragging", type === "dragover" && !isSideInput);
  if (isSideInput || !dataTransfer?.types.includes("Files")) return;
  event.preventDefault();
  if (type === "drop") takeFiles([...dataTransfer.files]);
};
picker.onchange = () => takeFiles([...picker.files!]);
byId("request").onsubmit = (event) => {
  event.preventDefault();
  run();
};
byId("key-form").onsubmit = (event) => event.preventDefault();
byId("cancel").onclick = () => running?.abort();
byId("copy").onclick = copyCurl;
keyField.onchange = useKey;
keyField.value = sessionStorage.getItem("key") ?? "";
form.setModels([]);
useKey();
