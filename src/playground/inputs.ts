/** The files of a request: the main input with its preview, and side files such as a mask. */
import { LARGEST_OPENED_BYTES, openZip } from "./archives.ts";
import { BlobUrls, button, byId, type Child, element, fill, hint, loadImage, row, saveButton } from "./dom.ts";
import { extensionOf, isPictureName } from "./files.ts";
import { type Painter, painterFor } from "./mask.ts";
import { readTable, tableView } from "./tables.ts";

const MOST_THUMBNAILS = 8;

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

/** A file that was made here can be saved, which the curl command needs. */
function listing(files: File[], isMadeHere: boolean, what: string, remove: () => void): HTMLElement {
  const [first] = files;
  const name = files.length > 1 ? `${first.name} and ${files.length - 1} more` : first.name;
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
  private picture?: HTMLImageElement;
  private painter?: Painter;
  private isPainting = false;

  constructor(onChange: () => void) {
    this.onChange = onChange;
  }

  take(files: File[], isMadeHere = false): void {
    // A mask or a kernel belongs to the picture that it came with.
    if (this.files.length > 0) { for (const name of this.sides.keys()) this.setSide(name); }
    this.files = files;
    this.extension =
      this.frame =
      this.picture =
      this.painter =
        undefined;
    this.urls.free();
    fill(byId("chosen"), files.length > 0 && listing(files, isMadeHere, "the input", () => this.take([])));
    fill(byId("preview"));
    this.onChange();
    if (files.length > 0) this.ready = this.preview(files);
  }

  sideFile(name: string): File | undefined {
    return this.sides.get(name)?.file;
  }

  /** The picker of a side file, and the place where the chosen one is listed. */
  sideField(name: string): [HTMLInputElement, HTMLElement] {
    const picker = onPick(element("input", { type: "file", name }), ([file]) => this.setSide(name, file));
    return [picker, this.side(name).shown];
  }

  offerPainting(isPainting: boolean): void {
    this.isPainting = isPainting;
    if (isPainting && this.picture && !this.painter) {
      this.painter = painterFor(this.picture, (mask) => this.takePaint(mask));
      this.picture.after(this.painter.canvas);
      byId("preview").append(this.painter.tools);
    }
    if (this.painter) this.painter.canvas.hidden = this.painter.tools.hidden = !isPainting;
  }

  private side(name: string): { file?: File; shown: HTMLElement } {
    if (!this.sides.has(name)) this.sides.set(name, { shown: element("div") });
    return this.sides.get(name)!;
  }

  private setSide(name: string, file?: File, isPainted = false): void {
    const { shown } = Object.assign(this.side(name), { file });
    fill(shown, file && listing([file], isPainted, name, () => this.setSide(name)));
    if (name === "mask" && !isPainted) this.painter?.wipe();
    this.onChange();
  }

  private takePaint(mask?: Promise<File>): void {
    const { files } = this;
    this.ready = this.ready.then(() => mask).then((file) => files === this.files && this.setSide("mask", file, true));
  }

  private async preview(files: File[]): Promise<void> {
    const extension = await extensionOf(files[0]);
    const isStack = files.length > 1 || extension === "zip";
    const picture = isStack ? undefined : await loadImage(this.urls.of(files[0]), "The input");
    if (picture) byId("preview").style.setProperty("--ratio", `${picture.naturalWidth / picture.naturalHeight}`);
    // A preview that fails is no reason not to send the file.
    const view = picture
      ? [element("div", { className: "easel" }, picture), hint(`${picture.naturalWidth} × ${picture.naturalHeight}`)]
      : await (isStack ? this.stackPreview(files) : this.tablePreview(files[0])).catch(() => []);
    if (files !== this.files) return;
    Object.assign(this, { extension, picture });
    fill(
      byId("preview"),
      ...view.length > 0 ? view : [hint("This browser cannot show the file. The server may read it.")],
    );
    this.offerPainting(this.isPainting);
    this.onChange();
  }

  private async tablePreview(file: File): Promise<Child[]> {
    const table = await readTable(file);
    return table ? [tableView(table)] : [];
  }

  private async stackPreview(files: File[]): Promise<Child[]> {
    if (files[0].size > LARGEST_OPENED_BYTES) return [];
    const members: [string, () => BlobPart][] = files.length > 1
      ? files.map((file) => [file.name, () => file])
      : [...await openZip(files[0])];
    const pictures = members.filter(([name]) => isPictureName(name));
    const step = Math.ceil(pictures.length / MOST_THUMBNAILS);
    const thumbnails = pictures.filter((_, index) => index % step === 0)
      .map(([name, read]) => loadImage(this.urls.of(new Blob([read()])), name));
    const shown = await Promise.all(thumbnails);
    if (shown[0] && files === this.files) this.frame = [shown[0].naturalHeight, shown[0].naturalWidth];
    const gallery = element("div", { className: "thumbnails" }, ...shown);
    return pictures.length > 0 ? [gallery, hint(`${pictures.length} pictures`)] : [];
  }
}
