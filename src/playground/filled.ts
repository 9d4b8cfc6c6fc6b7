/** The cells that `impute` filled in, wherever in the table they lie. */
import { type Child, element, hint, saveButton } from "./dom.ts";
import { type Cell, csvOf, MOST_COLUMNS, MOST_ROWS, type Table, tableOf, tableView } from "./tables.ts";

type Place = [row: number, column: number];

function changedCells(before: Table, after: Table): Place[] {
  // The keys of JSON rows may come in another order once their gaps are filled.
  const sources = after.header.map((title, at) => before.header[at] === title ? at : before.header.indexOf(title));
  const places: Place[] = [];
  for (let row = 0; row < after.length && before.length === after.length; row++) {
    const sent = before.row(row);
    after.row(row).forEach((cell, column) => {
      const old = sent[sources[column]] ?? "";
      // A workbook's text gains an apostrophe where CSV would make a formula of it.
      if (cell !== old && cell !== `'${old}`) places.push([row, column]);
    });
  }
  return places;
}

/** The rows that have filled cells. Of a wide table it keeps the first column, and those that have such cells too. */
function rowsView(table: Table, places: Place[]): Child[] {
  const byRow = [...Map.groupBy(places, ([row]) => row)];
  const shown = byRow.slice(0, MOST_ROWS);
  const isWide = table.header.length >= MOST_COLUMNS;
  const columns = isWide
    ? [...new Set([0, ...shown.flatMap(([, cells]) => cells.map(([, column]) => column))])].sort((a, b) => a - b)
    : [...table.header.keys()];
  const picked = (cells: Cell[]): Cell[] => columns.map((column) => cells[column] ?? "");
  const rows = {
    header: ["row", ...picked(table.header)] as string[],
    length: byRow.length,
    row: (index: number) => [byRow[index][0] + 1, ...picked(table.row(byRow[index][0]))],
  };
  return [
    hint(
      `Rows with filled cells, which are marked: ${byRow.length} of ${table.length}. Row 1 is the first below any header.`,
    ),
    tableView(rows, (index, at) => shown[index][1].some(([, column]) => column === columns[at - 1])),
    isWide && hint("Columns without filled cells in these rows are left out."),
  ];
}

/** `count` is the server's. Cells are marked only if comparing the two tables finds as many. */
export function filledView(
  before: Table | undefined,
  after: Table,
  count: number,
  stem: string,
): { view: Child[]; list?: HTMLElement } {
  const places = before ? changedCells(before, after) : [];
  if (count === 0 || places.length !== count) {
    return {
      view: [
        count > 0 && hint("The filled cells are not marked, since this page cannot compare the input."),
        tableView(after),
      ],
    };
  }
  const list = (): Table =>
    tableOf(
      ["row", after.header[0], "column", "value"],
      places.map(([row, column]) => [row + 1, after.row(row)[0], after.header[column], after.row(row)[column]]),
    );
  return {
    view: [
      ...rowsView(after, places),
      element("details", {}, element("summary", {}, "The whole table"), tableView(after)),
    ],
    list: saveButton("List the filled cells", `${stem}-cells.csv`, () => csvOf(list())),
  };
}
