/** xlsx files, written as plainly as the format allows. */
import { Buffer } from "node:buffer";
import { zipSync } from "fflate";

const RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll('"', "&quot;");

/** A cell is a number, a text, a boolean, null, `{ days }` for a date, `{ formula, value }` or `{ error }`. */
function cellXml(cell, address, strings) {
  const written = (attributes, value, before = "") => `<c r="${address}"${attributes}>${before}<v>${value}</v></c>`;
  if (cell === null) return `<c r="${address}" s="0"/>`;
  if (typeof cell === "number") return written("", cell);
  if (typeof cell === "boolean") return written(' t="b"', Number(cell));
  if (typeof cell === "string") return written(' t="s"', strings.push(cell) - 1);
  if (cell.error) return written(' t="e"', cell.error, "<f>1/0</f>");
  return cell.formula ? written("", cell.value ?? "", `<f>${cell.formula}</f>`) : written(' s="1"', cell.days);
}

/** Each sheet is `{ rows, title, merged, state, moreRows }`, with at most 26 columns. `moreRows` is XML. */
export function workbookOf(sheets, { date1904 = false } = {}) {
  const [strings, parts] = [[], {}];
  const link = (path, type, xml) => {
    parts[`xl/${path}`] = xml;
    return `<Relationship Id="${path}" Type="${RELATIONS}/${type}" Target="${path}"/>`;
  };
  const links = sheets.map(({ rows, merged = [], moreRows = "" }, index) => {
    const lines = rows.map((cells, row) => {
      const xml = cells.map((cell, column) => cellXml(cell, String.fromCharCode(65 + column) + (row + 1), strings));
      return `<row r="${row + 1}">${xml.join("")}</row>`;
    });
    const merges = `<mergeCells>${merged.map((range) => `<mergeCell ref="${range}"/>`).join("")}</mergeCells>`;
    const xml = `<worksheet><sheetData>${lines.join("")}${moreRows}</sheetData>${merges}</worksheet>`;
    return link(`sheet${index}.xml`, "worksheet", xml);
  });
  const texts = strings.map((text) => `<si><t>${escaped(text)}</t></si>`).join("");
  links.push(
    link("sharedStrings.xml", "sharedStrings", `<sst>${texts}</sst>`),
    link("styles.xml", "styles", '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>'),
  );
  const list = sheets.map(({ title = "Sheet1", state = "visible" }, index) =>
    `<sheet name="${escaped(title)}" sheetId="${index + 1}" state="${state}" r:id="sheet${index}.xml"/>`
  );
  parts["xl/_rels/workbook.xml.rels"] = `<Relationships>${links.join("")}</Relationships>`;
  parts["xl/workbook.xml"] = `<workbook xmlns:r="${RELATIONS}"><workbookPr date1904="${date1904}"/>` +
    `<sheets>${list.join("")}</sheets></workbook>`;
  const files = Object.entries(parts).map(([path, xml]) => [path, Buffer.from(xml)]);
  return Buffer.from(zipSync(Object.fromEntries(files), { mtime: new Date(2020, 0, 1) }));
}
