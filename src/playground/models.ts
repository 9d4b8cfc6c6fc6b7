/** The list of stored models. */
import type { Card } from "../client/mod.ts";
import { explain, server } from "./api.ts";
import { BlobUrls, button, byId, element, fill, hint, row, warning } from "./dom.ts";

export interface ModelActions {
  use(card: Card): void;
  refresh(): Promise<void>;
}

/** A damaged model has its `error` in place of a card. */
export type Listed = Card | { name: string; error: string };

const urls = new BlobUrls();

/** Fetched and not linked, since a link cannot carry the key. */
async function urlOfPart(name: string, part: string, owner: BlobUrls): Promise<string> {
  return owner.of(await (await server().request(`v1/models/${encodeURIComponent(name)}/${part}`)).blob());
}

export async function atomSheet(name: string, owner: BlobUrls): Promise<HTMLElement> {
  const src = await urlOfPart(name, "atoms.png", owner);
  const sheet = element("img", { className: "atoms", alt: `The atoms of ${name}`, src });
  return element("figure", {}, sheet, hint("The model's atoms, which are the patterns that it has learnt."));
}

export function showModels(cards: Listed[], actions: ModelActions): void {
  urls.free();
  const rows = cards.map((card) => modelView(card, actions));
  fill(
    byId("models"),
    ...rows,
    rows.length === 0 && hint("None yet. Jobs such as Classify and Predict start by learning one."),
  );
}

function modelView(card: Listed, { use, refresh }: ModelActions): HTMLElement {
  const { name } = card;
  const below = element("div", { ariaLive: "polite" });
  const action = (text: string, work: () => unknown): HTMLElement =>
    button(text, async () => {
      try {
        await work();
      } catch (error) {
        fill(below, warning(explain(error)));
      }
    }, `${text} ${name}`);
  const download = async (): Promise<void> =>
    element("a", { href: await urlOfPart(name, "file", urls), download: `${name}.safetensors` }).click();
  const remove = async (): Promise<void> => {
    if (!confirm(`Delete the model ${name}? This cannot be undone.`)) return;
    await server().deleteModel(name);
    await refresh();
    byId("models-title").focus();
  };
  const isSound = "method" in card;
  const facts = isSound ? [card.method, card.labels?.join(", ")].filter(Boolean).join(": ") : card.error;
  const about = element("span", { className: "hint" }, ` ${facts}`);
  const line = row(
    element("span", { className: "about" }, element("strong", {}, name), about),
    isSound && action("Use", () => use(card)),
    isSound && action("Atoms", async () => fill(below, !below.hasChildNodes() && await atomSheet(name, urls))),
    action("Export", download),
    action("Delete", remove),
  );
  return element("div", { className: "model" }, line, below);
}
