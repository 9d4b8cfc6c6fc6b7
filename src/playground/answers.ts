/** Replies in JSON: classes, predictions, recommendations and a model's card. */
import type { Card } from "../client/mod.ts";
import { type Child, element, hint, row, shortNumber } from "./dom.ts";
import { barsView, type Cell, type Table, tableDownloads, tableOf, tableView } from "./tables.ts";

interface Classified {
  name: string | number;
  label: string;
  scores: Record<string, number>;
}

interface Recommended {
  user: string;
  items: { item: string; score: number }[];
}

export interface Answer {
  results?: Classified[] | Recommended[];
  predictions?: number[];
  /** Columns that say what each prediction is for. */
  ids?: Record<string, string[]>;
}

const MOST_CARDS = 100;
const MOST_BARS = 5;

/** A view, and the downloads of the same as a table. Predictions are shown beside the rows of `input`. */
export function answerView(answer: Answer, stem: string, input?: Table): { view: Child[]; downloads: Child[] } {
  const { results = [], predictions, ids = {} } = answer;
  const shown = (header: string[], rows: Cell[][], view?: Child[]): ReturnType<typeof answerView> => {
    const table = tableOf(header, rows);
    return { view: view ?? [tableView(table)], downloads: tableDownloads(table, stem) };
  };
  if (predictions) {
    const named = Object.keys(ids).length > 0 ? ids : { row: predictions.map((_, index) => index + 1) };
    const columns: Cell[][] = [...Object.values(named), predictions];
    const rows = predictions.map((_, index) => columns.map((column) => column[index]));
    const header = [...Object.keys(named), "prediction"];
    if (input?.length !== rows.length) return shown(header, rows);
    const others = (cells: Cell[]): Cell[] => cells.filter((_, column) => !Object.hasOwn(ids, input.header[column]));
    const beside = {
      header: [...header, ...others(input.header) as string[]],
      length: rows.length,
      row: (index: number) => [...rows[index], ...others(input.row(index))],
    };
    return shown(header, rows, [tableView(beside, (_, column) => column === header.length - 1)]);
  }
  if (results.length === 0) return { view: [factTable({ ...answer, report: undefined })], downloads: [] };
  if ("items" in results[0]) {
    const rows = (results as Recommended[])
      .flatMap(({ user, items }) => items.map(({ item, score }, place) => [user, place + 1, item, score]));
    return shown(["user", "place", "item", "score"], rows);
  }
  const classified = results as Classified[];
  const labels = Object.keys(classified[0].scores);
  const rows = classified.map(({ name, label, scores }) => [name, label, ...labels.map((label) => scores[label])]);
  return shown(["name", "label", ...labels.map((label) => `score of ${label}`)], rows, [
    element("div", { className: "cards" }, ...classified.slice(0, MOST_CARDS).map(classesView)),
    rows.length > MOST_CARDS && hint(`The downloads have ${rows.length - MOST_CARDS} more.`),
  ]);
}

function classesView({ name, label, scores }: Classified): HTMLElement {
  const best = Object.entries(scores).sort(([, left], [, right]) => right - left).slice(0, MOST_BARS);
  const rounded = best.map(([title, score]): [string, number] => [title, Number(score.toFixed(2))]);
  return barsView([`${label} `, element("span", { className: "hint" }, `${name}`)], rounded, 1);
}

export function cardView(card: Card, use: Child): Child[] {
  const { name, method, labels, options: { target }, metrics: { confusion, ...metrics } } = card;
  return [
    row(element("span", { className: "about" }, "The model ", element("strong", {}, name), " is stored."), use),
    typeof metrics.hold_out_rmse === "number" && target !== undefined &&
    element(
      "p",
      {},
      `On rows held out of training, its typical error in ${target} was ${shortNumber(metrics.hold_out_rmse, 3)}.`,
    ),
    factTable({ method, labels: labels?.join(", "), ...metrics }),
    labels && Array.isArray(confusion) && element(
      "figure",
      {},
      element("h3", {}, "Confusion matrix"),
      element("p", {}, "Examples that were held out of training: a row for each true class, a column for each answer."),
      tableView(
        tableOf(["true class", ...labels], labels.map((label, index) => [label, ...confusion[index]])),
        (row, column) => column === row + 1,
      ),
    ),
  ];
}

export function factTable(facts: Record<string, unknown>): HTMLElement {
  const asText = (value: unknown): string =>
    typeof value === "string"
      ? value
      : JSON.stringify(value, (_, item) => typeof item === "number" ? Number(shortNumber(item)) : item);
  const rows = Object.entries(facts).filter(([, value]) => value !== undefined && value !== null).map(([name, value]) =>
    element("tr", {}, element("th", { scope: "row" }, name), element("td", {}, asText(value)))
  );
  return element("table", { className: "hint" }, ...rows);
}
