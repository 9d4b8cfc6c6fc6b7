/** The list of stored models. */
import type { Card } from "../models/file.ts";
import { call } from "./api.ts";
import { BlobUrls, button, byId, element, fill, hint } from "./dom.ts";

export interface ModelActions {
  use(card: Card): void;
  refresh(): Promise<void>;
}

const urls = new BlobUrls();

/** Fetched and not linked, since a link cannot carry the key. */
async function urlOfPart(name: string, part: string, owner: BlobUrls): Promise<string> {
  return owner.of(await (await call(`v1/models/${encodeURIComponent(name)}/${part}`)).blob());
}

export async function atomSheet(name: string, owner: BlobUrls): Promise<HTMLElement> {
  const src = await urlOfPart(name, "atoms.png", owner);
  return element("img", { className: "atoms", alt: `The atoms of ${name}`, src });
}

export function showModels(cards: Card[], actions: ModelActions): void {
  urls.free();
  const rows = cards.map((card) => modelView(card, actions));
  fill(byId("models"), ...rows, rows.length === 0 && hint("None yet. The task train makes one."));
}

function modelView(card: Card, { use, refresh }: ModelActions): HTMLElement {
  const { name, method, labels } = card;
  const below = element("div", { ariaLive: "polite" });
  const action = (text: string, work: () => unknown): HTMLElement =>
    button(text, async () => {
      try {
        await work();
      } catch (error) {
        fill(below, element("p", { className: "warning" }, (error as Error).message));
      }
    }, `${text} ${name}`);
  const download = async (): Promise<void> =>
    element("a", { href: await urlOfPart(name, "file", urls), download: `${name}.safetensors` }).click();
  const remove = async (): Promise<void> => {
    if (!confirm(`Delete the model ${name}? This cannot be undone.`)) return;
    await call(`v1/models/${encodeURIComponent(name)}`, { method: "DELETE" });
    await refresh();
    byId("models-title").focus();
  };
  const about = element("span", { className: "hint" }, ` ${method}${labels ? `: ${labels.join(", ")}` : ""}`);
  const row = element(
    "div",
    { className: "row" },
    element("span", { className: "about" }, element("strong", {}, name), about),
    action("Use", () => use(card)),
    action("Atoms", async () => fill(below, !below.hasChildNodes() && await atomSheet(name, urls))),
    action("Export", download),
    action("Delete", remove),
  );
  return element("div", { className: "model" }, row, below);
}
