/** Painting a mask over a picture. */
import { button, element, row, slider } from "./dom.ts";

export interface Stroke {
  /** As SVG writes a path, in the picture's pixels. */
  path: string;
  width: number;
}

export interface Painter {
  /** Lies over the picture, and has its pixels. */
  canvas: HTMLCanvasElement;
  tools: HTMLElement;
  /** Puts these strokes in the place of all that was painted. */
  paint(strokes: Stroke[]): void;
  strokes: Stroke[];
}

/** `onPaint` gets the mask after each change, or nothing once there is no paint. */
export function painterFor(picture: HTMLImageElement, onPaint: (mask?: Promise<File>) => void): Painter {
  const { naturalWidth: width, naturalHeight: height } = picture;
  const canvas = element("canvas", { className: "paint", width, height, role: "img", ariaLabel: "The painted mask" });
  const pen = Object.assign(canvas.getContext("2d")!, { strokeStyle: "#f02", lineCap: "round", lineJoin: "round" });
  const strokes: Stroke[] = [];
  let current: Stroke | undefined;
  let brush: number;

  const redraw = (): void => {
    pen.clearRect(0, 0, width, height);
    for (const { path, width } of strokes) Object.assign(pen, { lineWidth: width }).stroke(new Path2D(path));
  };
  // The server takes what is painted on a transparent ground as the missing pixels.
  const asFile = (): Promise<File> =>
    new Promise((resolve) => canvas.toBlob((blob) => resolve(new File([blob!], "painted-mask.png"))));
  const keepFirst = (count: number): void => {
    strokes.splice(count);
    redraw();
    onPaint(strokes.length > 0 ? asFile() : undefined);
  };
  const scale = (): number => width / canvas.clientWidth;
  const extend = ({ offsetX, offsetY }: PointerEvent): void => {
    if (!current) return;
    current.path += `L${offsetX * scale()} ${offsetY * scale()}`;
    redraw();
  };
  canvas.onpointerdown = (event) => {
    if (event.button !== 0 || !event.isPrimary) return;
    canvas.setPointerCapture(event.pointerId);
    // A line of no length is not drawn, and a tap should leave a dot.
    const path = `M${event.offsetX * scale() - 0.1} ${event.offsetY * scale()}`;
    strokes.push(current = { path, width: brush * scale() });
    extend(event);
  };
  canvas.onpointermove = (event) => event.isPrimary && extend(event);
  canvas.onlostpointercapture = () => {
    current = undefined;
    keepFirst(strokes.length);
  };

  const tools = element(
    "div",
    {},
    element("strong", {}, "Paint over what should go."),
    row(
      slider("Brush", { min: 1, max: 60, value: 14 }, (size) => `${brush = size}`),
      button("Undo", () => strokes.length > 0 && keepFirst(strokes.length - 1)),
    ),
  );
  const paint = (given: Stroke[]): void => {
    strokes.splice(0, Infinity, ...given);
    keepFirst(given.length);
  };
  return { canvas, tools, strokes, paint };
}
