/**
 * A sheet of an xlsx workbook as a CSV. read-excel-file reads the cells. It has no limits, and says nothing of hidden
 * sheets, merged cells and errors, so those are looked up here, and it is handed only parts that have been checked.
 */
import { Buffer } from "node:buffer";
import { zipSync } from "fflate";
import { Refusal } from "../../../engine/refusal.ts";
import { type Reading, requireRoom } from "../limits.ts";
import { Damage, damaged, listed, quote } from "../refusals.ts";
import { readAll, type Source } from "../source.ts";
import type { Member } from "../zip.ts";
import { asCsv, BYTES_PER_CELL, dateText } from "./converted.ts";

const BOOK = "xl/workbook.xml";
const LINKS = "xl/_rels/workbook.xml.rels";
/** A part is parsed as one string, and V8's longest is just under twice this. */
const LARGEST_PART = 2 ** 28;
/** The most cells that a sheet may span: these, and so many more for each cell that it has. */
const MOST_CELLS = { free: 2 ** 22, perCell: 100 };
const SHOWN_DIGITS = 15;

/** Each part's XML by its path. Latin-1 keeps the bytes as they are, and only ASCII is looked for in them. */
type Parts = Record<string, string>;

interface Sheet {
  title: string;
  path: string;
  isHidden: boolean;
}

export function isWorkbook(members: Member[]): boolean {
  return members.some(({ name }) => name === BOOK);
}

export async function workbookAsCsv(name: string, members: Member[], reading: Reading): Promise<Source> {
  const part = async (path: string): Promise<string> => {
    const source = await members.find((member) => member.name === path)?.open();
    if (!source) throw new Damage(`it lacks ${quote(path)}`);
    if (source.size <= LARGEST_PART) return readAll(source).toString("latin1");
    throw new Refusal("limit", `${name} has a part over the limit of ${LARGEST_PART} bytes. Send CSV or Parquet.`);
  };
  try {
    // The library takes only "1" for true.
    const parts: Parts = { [BOOK]: (await part(BOOK)).replace(/date1904=.true./, 'date1904="1"') };
    parts[LINKS] = await part(LINKS);
    const links = tags(parts[LINKS], "Relationship").toArray();
    const pathsOf = (type: RegExp): [id: string, path: string][] =>
      links.filter((link) => type.test(attribute(link, "Type")))
        .map((link) => [attribute(link, "Id"), attribute(link, "Target").replace(/^(?!\/)/, "/xl/").slice(1)]);
    const sheetPaths = new Map(pathsOf(/\/worksheet$/));
    // With every sheet left empty, the library gives their titles at no cost.
    for (const path of sheetPaths.values()) parts[path] = "<worksheet><sheetData/></worksheet>";
    const all = await parse(parts);
    const listedSheets = tags(parts[BOOK], "sheet").map((tag, index) => ({
      title: all[index].sheet,
      path: sheetPaths.get(attribute(tag, "id")) ?? "",
      isHidden: /hidden/i.test(attribute(tag, "state")),
    }));
    const sheets = listedSheets.filter(({ path }) => path).toArray();
    const [sheet, xml] = await chooseSheet(name, sheets, part, reading);
    const place = sheets.length > 1 ? `${name} (sheet ${quote(sheet.title)})` : name;
    checkCells(place, xml, reading);

    for (const [, path] of pathsOf(/\/(styles|sharedStrings)$/)) parts[path] = await part(path);
    // The library reads an error such as #DIV/0! as a gap. As a text, it is treated as it would be in a CSV.
    parts[sheet.path] = xml.replace(/(<(?:\w+:)?c\s[^<>]*\bt=)["']e["']/g, '$1"str"');
    const { data } = (await parse(parts)).find((read) => read.sheet === sheet.title)!;
    fillMerged(place, data, xml, reading);
    return await asCsv(place, "xlsx", [data.values().map((row) => row.map(cellText))], reading);
  } catch (error) {
    throw damaged(name, "xlsx", error);
  }
}

async function parse(parts: Parts): Promise<{ sheet: string; data: unknown[][] }[]> {
  const { default: readWorkbook } = await import("read-excel-file/universal");
  const files = Object.entries(parts).map(([path, xml]) => [path, Buffer.from(xml, "latin1")]);
  return await readWorkbook(zipSync(Object.fromEntries(files), { level: 0 }).buffer as ArrayBuffer, { trim: false });
}

/** The opening tags of one name, under any namespace. */
function tags(xml: string, name: string): IteratorObject<string> {
  return xml.matchAll(new RegExp(`<(?:\\w+:)?${name}\\s(?:"[^"<]*"|'[^'<]*'|[^<>"'])*>`, "g")).map(([tag]) => tag);
}

function attribute(tag: string, name: string): string {
  return new RegExp(`[\\s:]${name}\\s*=\\s*(["'])(.*?)\\1`).exec(tag)?.[2] ?? "";
}

/** B3 is row 3 and column 2. */
function placeOf(address: string): [row: number, column: number] {
  const [, letters = "", row = 0] = /^([A-Z]+)(\d+)$/.exec(address) ?? [];
  return [Number(row), [...letters].reduce((column, letter) => 26 * column + letter.charCodeAt(0) - 64, 0)];
}

/** The addresses of the cells that hold more than a style. */
function filledCells(xml: string): IteratorObject<string> {
  return xml.matchAll(/<(?:\w+:)?c\s(?:[^<>]*\s)?r=["'](\w+)["'][^<>]*(?<!\/)>(?!<\/)/g).map(([, address]) => address);
}

/** Unless the caller says which, it is the first visible sheet that has a table, so a cover sheet is passed over. */
async function chooseSheet(
  name: string,
  sheets: Sheet[],
  part: (path: string) => Promise<string>,
  { options: { sheet: asked }, warn }: Reading,
): Promise<[Sheet, xml: string]> {
  const titles = listed(sheets.map(({ title }) => quote(title)), 30);
  if (asked !== undefined) {
    const sheet = sheets.find(({ title }) => title.toLowerCase() === asked.toLowerCase()) ?? sheets[Number(asked) - 1];
    if (sheet) return [sheet, await part(sheet.path)];
    throw new Refusal(
      "option",
      `sheet must be a sheet's name, or its number from 1; received ${quote(asked)}. ${name} has ${titles}.`,
    );
  }
  let chosen: [Sheet, string] | undefined;
  for (const sheet of sheets.filter(({ isHidden }) => !isHidden)) {
    const xml = await part(sheet.path);
    const [first] = filledCells(xml).map(placeOf);
    if (!first) continue;
    const isTable = filledCells(xml).map(placeOf).some(([row, column]) => row > first[0] && column !== first[1]);
    if (isTable || !chosen) chosen = [sheet, xml];
    if (isTable) break;
  }
  if (!chosen) throw new Refusal("content", `${name} is empty: no visible sheet has a cell with an address.`);
  if (sheets.length > 1) {
    warn(`Read ${quote(chosen[0].title)} of the sheets ${titles} in ${name}. sheet picks another.`);
  }
  return chosen;
}

/** The library holds the whole rectangle from A1, however few of its cells are filled. */
function checkCells(name: string, xml: string, { warn }: Reading): void {
  let [rows, columns, count] = [0, 1, 0];
  for (const [row, column] of filledCells(xml).map(placeOf)) {
    [rows, columns, count] = [Math.max(rows, row), Math.max(columns, column), count + 1];
  }
  // Rows with nothing but a style are held too, though without cells.
  const lastRow = tags(xml, "row").reduce((last, tag) => Math.max(last, Number(attribute(tag, "r")) || 0), 0);
  const what = `${name}, with ${rows} rows and ${columns} columns,`;
  if (lastRow > MOST_CELLS.free || rows * columns > MOST_CELLS.free + MOST_CELLS.perCell * count) {
    throw new Refusal("limit", `${what} is nearly all empty cells. Delete the rows and columns beyond its table.`);
  }
  requireRoom(what, rows * columns * BYTES_PER_CELL);
  // A formula that gives an empty text has the type str. One that a program wrote and nothing computed has no value.
  const uncomputed = /<c\s(?![^<>]*t="str")[^<>]*>(?:<f[^<>]*>[^<]*<\/f>|<f[^<>]*\/>)(?:<v ?\/>|<v><\/v>)?<\/c>/.exec(
    xml,
  );
  if (uncomputed) {
    const address = attribute(uncomputed[0], "r");
    const advice = "Open the workbook in a spreadsheet program and save it.";
    warn(`${name} has formulas without saved values, from cell ${address}, which were read as gaps. ${advice}`);
  }
}

/** A cell that spans rows holds for each of them. One that spans columns is a title, and stays in the first. */
function fillMerged(name: string, rows: unknown[][], xml: string, { warn }: Reading): void {
  let firstRange: string | undefined;
  for (const range of tags(xml, "mergeCell").map((tag) => attribute(tag, "ref"))) {
    const [[top, column], [bottom] = [0]] = range.split(":").map(placeOf);
    const value = rows[top - 1]?.[column - 1] ?? null;
    for (let row = top; value !== null && row < bottom && rows[row]?.[column - 1] === null; row++) {
      rows[row][column - 1] = value;
      firstRange ??= range;
    }
  }
  if (firstRange) warn(`In ${name}, merged cells such as ${firstRange} gave their value to each of their rows.`);
}

function cellText(value: unknown): string {
  if (typeof value === "boolean") return value ? "TRUE" : "FALSE";
  // Excel hides the rounding errors of formulas in this way.
  if (typeof value === "number" && !Number.isInteger(value)) return String(Number(value.toPrecision(SHOWN_DIGITS)));
  if (!(value instanceof Date)) return String(value ?? "");
  if (Number.isNaN(value.getTime())) return "#NUM!";
  // A time is a fraction of a day, which may fall a millisecond short. Without a date, it lies on Excel's day 0.
  const rounded = new Date(Math.round(value.getTime() / 10) * 10);
  return dateText(rounded).replace(/^1899-12-30$/, "00:00:00").replace(/^1899-12-30 /, "");
}
