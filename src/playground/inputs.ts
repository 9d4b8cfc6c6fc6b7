/** The files of a request: the main input with its preview, and side files such as a mask. */
import { LARGEST_OPENED_BYTES, openZip } from "./archives.ts";
import { BlobUrls, button, byId, type Child, element, fill, hint, loadImage, row, saveButton } from "./dom.ts";
import { extensionOf, isPictureName } from "./files.ts";
import { type Painter, painterFor, type Stroke } from "./mask.ts";
import { previewOf } from "./preview.ts";
import { readAnyTable, readTable, tableView } from "./tables.ts";

const MOST_THUMBNAILS = 8;
/** Run waits for the preview, for which the server may need the whole file. */
const LARGEST_PREVIEWED_BYTES = 2 ** 27;

/** What is known of files that did not come from the user's disk. */
export interface Origin {
  isMadeHere?: boolean;
  strokes?: Stroke[];
}

interface Previewed {
  view: Child[];
  picture?: HTMLImageElement;
  frame?: number[];
}

/** Emptied at once, so that choosing the same file again counts as a change. */
export function onPick(picker: HTMLInputElement, take: (files: File[]) => void): HTMLInputElement {
  picker.onchange = () => {
    const files = [...picker.files!];
    picker.value = "";
    if (files.length > 0) take(files);
  };
  return picker;
}

function sizeOf(files: File[]): string {
  const kilobytes = files.reduce((bytes, { size }) => bytes + size, 0) / 1000;
  return kilobytes < 1000 ? `${Math.ceil(kilobytes)} kB` : `${(kilobytes / 1000).toFixed(1)} MB`;
}

function nameOf(files: File[]): string {
  return files.length > 1 ? `${files[0].name} and ${files.length - 1} more` : files[0].name;
}

/** A file that was made here can be saved, which the curl command needs. */
function listing(files: File[], isMadeHere: boolean, what: string, remove: () => void): HTMLElement {
  const [first] = files, name = nameOf(files);
  return row(
    element("span", { className: "about" }, name, element("span", { className: "hint" }, ` ${sizeOf(files)}`)),
    isMadeHere && saveButton("Save", first.name, () => first),
    button("Remove", remove, `Remove ${what}`),
  );
}

export class Inputs {
  files: File[] = [];
  /** Of the first file, where its bytes tell. */
  extension?: string;
  /** The height and width of a stack's pictures. */
  frame?: number[];
  /** Settles once what was chosen or painted last is in place. */
  ready: Promise<unknown> = Promise.resolve();
  private readonly sides = new Map<string, { file?: File; shown: HTMLElement }>();
  private readonly urls = new BlobUrls();
  private readonly onChange: () => void;
  private readonly onSwap: () => void;
  private origin: Origin = {};
  private picture?: HTMLImageElement;
  private painter?: Painter;
  /** Counts as the mask while no mask file is chosen. */
  private painted?: File;
  private isPainting = false;

  /** `onSwap` is called when the buttons here have removed the input, or brought an earlier one back. */
  constructor(onChange: () => void, onSwap: () => void) {
    this.onChange = onChange;
    this.onSwap = onSwap;
  }

  /** Waits also for what the awaited step has started, such as the paint on a sample. */
  async settled(): Promise<void> {
    for (let awaited; awaited !== this.ready;) await (awaited = this.ready);
  }

  get canPaint(): boolean {
    return this.painter?.canvas.hidden === false;
  }

  take(files: File[], origin: Origin = {}): void {
    this.offerWayBack();
    // A mask or a kernel belongs to the picture that it came with.
    if (this.files.length > 0) { for (const side of this.sides.values()) side.file = undefined; }
    Object.assign(this, { files, origin });
    for (const known of ["extension", "frame", "picture", "painter", "painted"] as const) this[known] = undefined;
    this.urls.free();
    const remove = (): void => {
      this.take([]);
      this.onSwap();
    };
    fill(byId("chosen"), files.length > 0 && listing(files, !!origin.isMadeHere, "the input", remove));
    fill(byId("preview"));
    this.showSides();
    if (files.length > 0) this.ready = this.preview(files);
  }

  sideFile(name: string): File | undefined {
    return this.sides.get(name)?.file ?? (name === "mask" && this.isPainting ? this.painted : undefined);
  }

  setSide(name: string, file?: File): void {
    this.side(name).file = file;
    this.showSides();
  }

  /** The picker of a side file, and the place where the chosen one is listed. */
  sideField(name: string): [HTMLInputElement, HTMLElement] {
    const picker = onPick(element("input", { type: "file", name }), ([file]) => this.setSide(name, file));
    return [picker, this.side(name).shown];
  }

  /** A mask file hides the paint and the brush until it is removed, so that neither mask destroys the other. */
  offerPainting(isPainting = this.isPainting): void {
    const couldPaint = this.canPaint;
    this.isPainting = isPainting;
    if (isPainting && this.picture && !this.painter) {
      this.painter = painterFor(this.picture, (mask) => this.takePaint(mask));
      this.picture.after(this.painter.canvas);
      byId("preview").prepend(this.painter.tools);
      if (this.origin.strokes?.length) this.painter.paint(this.origin.strokes);
    }
    if (!this.painter) return;
    this.painter.canvas.hidden = this.painter.tools.hidden = !isPainting || this.side("mask").file !== undefined;
    if (this.canPaint && !couldPaint) byId("preview").scrollIntoView({ block: "nearest" });
  }

  /** Says what of the user's own is about to go, with a button that brings it back. */
  private offerWayBack(): void {
    const { files, origin } = this;
    const strokes = [...this.painter?.strokes ?? []];
    const sides = [...this.sides].flatMap(([name, { file }]) => file ? [{ name, file }] : []);
    const extras = [...sides.map(({ file }) => file.name), ...strokes.length > 0 ? ["the painted mask"] : []];
    const isAddedTo = sides.length > 0 || strokes.some((stroke) => !origin.strokes?.includes(stroke));
    if (files.length === 0 || origin.isMadeHere && !isAddedTo) return;
    const putBack = (): void => {
      fill(byId("replaced"));
      this.take(files, { ...origin, strokes });
      for (const { name, file } of sides) this.setSide(name, file);
      this.onSwap();
    };
    const text = `No longer chosen: ${[nameOf(files), ...extras].join(", ")}.`;
    fill(byId("replaced"), row(element("span", { className: "about hint" }, text), button("Put back", putBack)));
  }

  private side(name: string): { file?: File; shown: HTMLElement } {
    if (!this.sides.has(name)) this.sides.set(name, { shown: element("div") });
    return this.sides.get(name)!;
  }

  private showSides(): void {
    this.offerPainting();
    for (const [name, { file, shown }] of this.sides) {
      const painted = name === "mask" && this.painted;
      fill(
        shown,
        file
          ? listing([file], false, name, () => this.setSide(name))
          : painted && listing([painted], true, name, () => this.painter?.paint([])),
        file && name === "mask" && hint("This file is the mask. Remove it to paint one."),
      );
    }
    this.onChange();
  }

  private takePaint(mask?: Promise<File>): void {
    const { files } = this;
    this.ready = this.ready.then(() => mask).then((file) => {
      if (files !== this.files) return;
      this.painted = file;
      this.showSides();
    });
  }

  private async preview(files: File[]): Promise<void> {
    const isWorkbook = /\.xls[xm]$/i.test(files[0].name);
    const extension = isWorkbook ? "xlsx" : await extensionOf(files[0]);
    const isStack = files.length > 1 || extension === "zip";
    // A preview that fails is no reason not to send the file.
    const { view, picture, frame } = await (isStack ? this.stackPreview(files) : this.filePreview(files[0]))
      .catch((): Previewed => ({ view: [hint("There is no preview of this file. Run may still read it.")] }));
    if (files !== this.files) return;
    Object.assign(this, { extension, picture, frame });
    if (picture) byId("preview").style.setProperty("--ratio", `${picture.naturalWidth / picture.naturalHeight}`);
    fill(byId("preview"), ...view);
    this.showSides();
  }

  private async filePreview(file: File): Promise<Previewed> {
    if (/\.(onnx|safetensors)$/i.test(file.name)) return { view: [] };
    const isPicture = isPictureName(file.name) || await extensionOf(file) !== undefined;
    const table = !isPicture && await readTable(file);
    if (table) return { view: [tableView(table)] };
    if (file.size > LARGEST_PREVIEWED_BYTES) return { view: [hint("The file is too large for a preview.")] };
    if (/\.(xls[xm]|parquet|gz)$/i.test(file.name)) return { view: [tableView(await readAnyTable(file))] };
    const { blob, width, height, planes } = await previewOf(file);
    const picture = await loadImage(this.urls.of(blob), "The input");
    const size = `${width} × ${height}${planes > 1 ? `, the first of ${planes}` : ""}`;
    const view = [element("div", { className: "easel" }, picture), hint(size)];
    return { view, picture, frame: planes > 1 ? [height, width] : undefined };
  }

  private async stackPreview(files: File[]): Promise<Previewed> {
    if (files[0].size > LARGEST_OPENED_BYTES) return { view: [] };
    const members: [string, () => BlobPart][] = files.length > 1
      ? files.map((file) => [file.name, () => file])
      : [...await openZip(files[0])];
    const pictures = members.filter(([name]) => isPictureName(name));
    const step = Math.ceil(pictures.length / MOST_THUMBNAILS);
    const thumbnails = pictures.filter((_, index) => index % step === 0)
      .map(async ([name, read]) => loadImage(this.urls.of((await previewOf(new File([read()], name))).blob), name));
    const shown = await Promise.all(thumbnails.map((thumbnail) => thumbnail.catch(() => undefined)));
    const view = [element("div", { className: "thumbnails" }, ...shown), hint(`${pictures.length} pictures`)];
    return { view, frame: shown[0] && [shown[0].naturalHeight, shown[0].naturalWidth] };
  }
}
