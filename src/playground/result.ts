/** Shows a reply: pictures, arrays, classes, predictions or a model's card. */
import type { Card } from "../models/file.ts";
import { arraysOf, LARGEST_OPENED_BYTES, openZip } from "./archives.ts";
import { comparison } from "./compare.ts";
import { BlobUrls, byId, type Child, element, fill, hint, shortNumber, slider } from "./dom.ts";
import { atomSheet } from "./models.ts";
import { arrayView } from "./plots.ts";

interface Classified {
  name: string;
  label: string;
  scores: Record<string, number>;
}

const MOST_LISTED = 100;
const MOST_BARS = 5;
const urls = new BlobUrls();

export async function showResult(file: File, report: Record<string, unknown> = {}, inputs: File[]): Promise<void> {
  urls.free();
  const { warnings = [], ...facts } = report as { warnings?: string[] };
  const view = file.size > LARGEST_OPENED_BYTES
    ? [hint("The result is too large to show.")]
    : await viewOf(file, inputs);
  fill(
    byId("result"),
    ...warnings.map((warning) => element("p", { className: "warning" }, warning)),
    ...view,
    element("p", {}, element("a", { href: urls.of(file), download: file.name }, `Download ${file.name}`)),
    Object.keys(facts).length > 0 &&
      element("details", { open: true }, element("summary", {}, "Report"), factTable(facts)),
  );
}

async function viewOf(file: File, inputs: File[]): Promise<Child[]> {
  if (file.type === "application/x-npz") {
    return [element("div", { className: "arrays" }, ...(await arraysOf(file)).slice(0, MOST_LISTED).map(arrayView))];
  }
  if (file.type === "application/zip") return await stackView(file, inputs);
  if (file.type !== "application/json") return [await comparison(urls.of(inputs[0]), urls.of(file))];
  const body = JSON.parse(await file.text());
  if (body.results) return listed(body.results, classesView);
  if (body.predictions) {
    const data = Float64Array.from(body.predictions);
    const items = Array.from(data.subarray(0, MOST_LISTED), (value) => element("li", {}, shortNumber(value, 7)));
    const list = element("ol", { className: "predictions" }, ...items);
    return [arrayView({ name: "predictions", shape: [data.length], data }), list, restHint(data.length)];
  }
  return body.arrays ? [hint("Run with format npz to see the arrays drawn.")] : await cardView(body);
}

function listed<Item>(items: Item[], view: (item: Item) => Child): Child[] {
  return [...items.slice(0, MOST_LISTED).map(view), restHint(items.length)];
}

function restHint(count: number): Child {
  return count > MOST_LISTED && hint(`The download has ${count - MOST_LISTED} more.`);
}

/** One picture at a time, beside the input of the same name. */
async function stackView(zip: File, inputs: File[]): Promise<Child[]> {
  const results = [...await openZip(zip)].filter(([name]) => /\.(png|jpe?g|webp|avif)$/i.test(name));
  if (results.length === 0) return [hint("The zip holds no pictures that a browser shows.")];
  const stem = (name: string): string => name.replace(/\.\w+$/, "");
  const originals = new Map(inputs.map((file) => [stem(file.name), (): BlobPart => file]));
  if (inputs.length === 1 && inputs[0].size <= LARGEST_OPENED_BYTES) {
    for (const [name, unpack] of await openZip(inputs[0]).catch(() => [])) originals.set(stem(name), unpack);
  }
  const frame = element("div");
  let latest: Promise<HTMLElement>;
  const show = (index: number): string => {
    const [name, unpack] = results[index];
    const original = originals.get(stem(name));
    const view = latest = comparison(original && urls.of(new Blob([original()])), urls.of(new Blob([unpack()])));
    view.then((figure) => view === latest && fill(frame, hint(name), figure));
    return `${index + 1} of ${results.length}`;
  };
  return [slider("Image", { min: 0, max: results.length - 1, value: 0 }, show), frame];
}

function classesView({ name, label, scores }: Classified): HTMLElement {
  const best = Object.entries(scores).sort(([, left], [, right]) => right - left).slice(0, MOST_BARS);
  const rows = best.flatMap(([title, score]) => {
    const bar = element("div", { className: "bar" });
    bar.style.width = `${100 * Math.max(0, Math.min(1, score))}%`;
    return [element("span", {}, title), bar, element("span", { className: "hint" }, score.toFixed(2))];
  });
  const title = element("h3", {}, `${label} `, element("span", { className: "hint" }, `${name}`));
  return element("figure", {}, title, element("div", { className: "scores" }, ...rows));
}

async function cardView({ name, method, labels, metrics }: Card): Promise<Child[]> {
  return [
    element("p", {}, "Stored the model ", element("strong", {}, name), "."),
    factTable({ method, ...labels && { labels: labels.join(", ") }, ...metrics }),
    // Not every model has atoms.
    await atomSheet(name, urls).catch(() => undefined),
  ];
}

function factTable(facts: Record<string, unknown>): HTMLElement {
  const asText = (value: unknown): string =>
    typeof value === "string"
      ? value
      : JSON.stringify(value, (_, item) => typeof item === "number" && item % 1 ? Number(shortNumber(item)) : item);
  const rows = Object.entries(facts).map(([name, value]) =>
    element("tr", {}, element("th", { scope: "row" }, name), element("td", {}, asText(value)))
  );
  return element("table", { className: "hint" }, ...rows);
}
