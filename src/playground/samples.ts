/** Inputs to try, drawn in the browser. */
import { zipOf } from "./archives.ts";
import { aviOf, workbookOf } from "./containers.ts";
import { element } from "./dom.ts";

export const BLUR_PIXELS = 1.5;

type Pen = CanvasRenderingContext2D;

function gaussian(): number {
  return Math.sqrt(-2 * Math.log(1 - Math.random())) * Math.cos(2 * Math.PI * Math.random());
}

function drawnPicture(name: string, [width, height]: number[], sigma: number, draw: (pen: Pen) => void): Promise<File> {
  const canvas = element("canvas", { width, height });
  const pen = canvas.getContext("2d")!;
  draw(pen);
  const pixels = pen.getImageData(0, 0, width, height);
  pixels.data.forEach((value, index, data) => data[index] = index % 4 === 3 ? value : value + sigma * gaussian());
  pen.putImageData(pixels, 0, 0);
  const type = name.endsWith(".jpg") ? "image/jpeg" : "image/png";
  return new Promise((resolve) => canvas.toBlob((blob) => resolve(new File([blob!], name, { type })), type, 1));
}

/** Hills at sunset, with lettering for fine detail. */
function drawHills(pen: Pen): void {
  const [width, height] = [480, 320];
  pen.save();
  pen.scale(pen.canvas.width / width, pen.canvas.height / height);
  const sky = pen.createLinearGradient(0, 0, 0, 200);
  sky.addColorStop(0, "#4a74b0");
  sky.addColorStop(1, "#e0b080");
  pen.fillStyle = sky;
  pen.fillRect(0, 0, width, height);
  pen.fillStyle = "#e8dcb0";
  pen.arc(330, 130, 38, 0, 2 * Math.PI);
  pen.fill();
  for (const [layer, colour] of ["#8a80a0", "#5c6a8c", "#40586c", "#2c4048"].entries()) {
    const ridge = (x: number): number => 22 * Math.sin(x / 70 + 2 * layer) + 7 * Math.sin(x / 19 + layer * layer);
    pen.beginPath();
    pen.moveTo(0, height);
    for (let x = 0; x <= width; x++) pen.lineTo(x, 160 + 36 * layer + ridge(x));
    pen.lineTo(width, height);
    pen.fillStyle = colour;
    pen.fill();
  }
  pen.fillStyle = "#e0e0e0";
  pen.font = "bold 40px sans-serif";
  pen.textAlign = "center";
  pen.fillText("patchcube", width / 2, 66);
  pen.restore();
}

export function noisyPicture(): Promise<File> {
  return drawnPicture("noisy.png", [480, 320], 22, drawHills);
}

export function smallPicture(): Promise<File> {
  return drawnPicture("small.png", [180, 120], 0, drawHills);
}

/** The scratches are transparent, so they need no mask. */
export function scratchedPicture(): Promise<File> {
  return drawnPicture("scratched.png", [360, 240], 0, (pen) => {
    drawHills(pen);
    pen.globalCompositeOperation = "destination-out";
    pen.lineWidth = 4;
    pen.stroke(new Path2D("M20 90Q180 40 330 200M70 220Q120 120 100 70M200 225L300 60"));
  });
}

/** The hills with houses, whose edges run in every direction. */
function drawVillage(pen: Pen): void {
  drawHills(pen);
  pen.save();
  pen.scale(pen.canvas.width / 480, pen.canvas.height / 320);
  for (let house = 0; house < 18; house++) {
    const [x, y] = [12 + house * 97 % 430, 150 + 8 * house];
    pen.fillStyle = ["#e4d8c0", "#c8a878", "#b8c4cc"][house % 3];
    pen.fillRect(x, y, 40, 26);
    pen.fillStyle = "#943c2c";
    pen.fill(new Path2D(`M${x - 4} ${y}l24 ${-14 - house % 4 * 3}L${x + 44} ${y}`));
    pen.fillStyle = "#283038";
    for (const left of [5, 17, 29]) pen.fillRect(x + left, y + 6, 6, left === 17 ? 20 : 8);
  }
  pen.restore();
}

export function villagePicture(): Promise<File> {
  return drawnPicture("village.png", [360, 240], 0, drawVillage);
}

export function noisyVillage(): Promise<File> {
  return drawnPicture("noisy-village.png", [240, 160], 20, drawVillage);
}

/** A weighted mean of shifted copies, as not every browser's canvas has filters. */
async function blurred(name: string, picture: Promise<File>, shifts: number[][]): Promise<File> {
  const sharp = await createImageBitmap(await picture);
  const margin = Math.ceil(Math.max(...shifts.flatMap(([x, y]) => [Math.abs(x), Math.abs(y)])));
  return drawnPicture(name, [sharp.width - 2 * margin, sharp.height - 2 * margin], 1, (pen) => {
    const { width, height } = pen.canvas;
    const sums = new Float32Array(4 * width * height);
    let total = 0;
    for (const [x, y, weight = 1] of shifts) {
      pen.drawImage(sharp, x - margin, y - margin);
      pen.getImageData(0, 0, width, height).data.forEach((value, index) => sums[index] += weight * value);
      total += weight;
    }
    pen.putImageData(new ImageData(Uint8ClampedArray.from(sums, (sum) => sum / total), width), 0, 0);
  });
}

export function blurredPicture(): Promise<File> {
  const offsets = [-4, -3, -2, -1, 0, 1, 2, 3, 4];
  const weightAt = (x: number, y: number): number => Math.exp(-(x * x + y * y) / (2 * BLUR_PIXELS ** 2));
  const shifts = offsets.flatMap((x) => offsets.map((y) => [x, y, weightAt(x, y)]));
  return blurred("blurred.png", drawnPicture("", [240, 160], 0, drawHills), shifts);
}

/** A blur is found from edges, so the picture is crowded with them. The camera moves along a hook. */
export function shakenPicture(): Promise<File> {
  const confetti = drawnPicture("", [400, 280], 0, (pen) => {
    drawHills(pen);
    for (let piece = 0; piece < 500; piece++) {
      const spread = (step: number): number => piece * piece * step % 1;
      const radius = 3 + 22 * spread(0.2361) ** 3;
      pen.fillStyle = `hsl(${360 * spread(0.6458)} 35% ${18 + 66 * spread(0.3166)}%)`;
      pen.beginPath();
      pen.ellipse(400 * spread(0.41421), 280 * spread(0.73205), radius, 0.7 * radius, piece, 0, 2 * Math.PI);
      pen.fill();
    }
    pen.fillStyle = "#e8e8e8";
    pen.font = "bold 44px sans-serif";
    pen.fillText("patchcube", 75, 150);
  });
  const path = Array.from({ length: 21 }, (_, time) => [time / 2 - 5, (time - 7) ** 2 / 24 - 2]);
  return blurred("shaken.png", confetti, path);
}

/** The stroke of the brush that covers the sign in `signOnWall`. */
export const OVER_THE_SIGN = { path: "M150 80h1M150 80V200", width: 64 };

export function signOnWall(): Promise<File> {
  return drawnPicture("wall.png", [300, 200], 2, (pen) => {
    pen.fillStyle = "#c8c0b0";
    pen.fillRect(0, 0, 300, 200);
    for (let course = 0; course < 20; course++) {
      for (let x = course % 2 * -12; x < 300; x += 24) {
        pen.fillStyle = `hsl(14 45% ${40 + 5 * Math.random()}%)`;
        pen.fillRect(x, 10 * course, 22, 8);
      }
    }
    pen.fillStyle = "#444";
    pen.fillRect(147, 80, 6, 120);
    pen.fillStyle = "#1c58b0";
    pen.fill(new Path2D("M150 54a26 26 0 1 0 0.01 0"));
    pen.fillStyle = "#fff";
    pen.fill(new Path2D("M134 76h18v-8l15 12l-15 12v-8h-18"));
  });
}

/** A ball that flies past a fixed camera. */
function ballFrames(count: number, size: number[], sigma: number, extension = "png"): Promise<File[]> {
  return Promise.all(
    Array.from({ length: count }, (_, frame) =>
      drawnPicture(`${frame + 1}.${extension}`, size, sigma, (pen) => {
        const time = 30 * frame / count;
        drawHills(pen);
        pen.scale(size[0] / 120, size[1] / 80);
        pen.fillStyle = "#c22";
        pen.fill(new Path2D(`M${8 + 3.6 * time} ${22 + (time - 15) ** 2 / 6} a6 6 0 1 0 0.01 0`));
      })),
  );
}

async function zipOfPictures(name: string, pictures: (File | Promise<File>)[]): Promise<File> {
  return zipOf(name, Object.fromEntries((await Promise.all(pictures)).map((picture) => [picture.name, picture])));
}

/** As a zip, which a server without ffmpeg reads too. */
export async function frames(): Promise<File> {
  return zipOfPictures("ball.zip", await ballFrames(30, [120, 80], 1));
}

export async function noisyVideo(): Promise<File> {
  const size = [192, 128];
  return aviOf("noisy-ball.avi", await ballFrames(16, size, 18, "jpg"), size, 8);
}

/** The views of 3 × 3 cameras, for which a near balloon shifts against the far village. */
export function lightField(sigma: number): Promise<File> {
  const views = Array.from({ length: 9 }, (_, view) =>
    drawnPicture(`view-${view + 1}.png`, [144, 96], sigma, (pen) => {
      drawVillage(pen);
      pen.translate(2 * (view % 3), 2 * Math.floor(view / 3));
      pen.fillStyle = "#c33";
      pen.fill(new Path2D("M40 24a16 16 0 1 0 0.01 0M36 60h8v6h-8"));
      pen.fillStyle = "#ec6";
      pen.fill(new Path2D("M40 24a6 16 0 1 0 0.01 0"));
    }));
  return zipOfPictures("views.zip", views);
}

const FACE_SIZE = [40, 40];

/** Each call draws another face, with the eyes and the mouth in about the same places. */
function drawFace(pen: Pen): void {
  const vary = (middle: number, amount: number): number => middle + amount * (2 * Math.random() - 1);
  const oval = (lightness: number, x: number, y: number, across: number, down: number): void => {
    pen.fillStyle = `hsl(24 35% ${lightness}%)`;
    pen.beginPath();
    pen.ellipse(x, y, across, down, 0, 0, 2 * Math.PI);
    pen.fill();
  };
  const [skin, apart] = [vary(64, 10), vary(7.5, 0.6)];
  oval(vary(22, 6), 20, 20, 40, 40);
  oval(skin, 20, 22, vary(17, 1), 19);
  for (const x of [20 - apart, 20 + apart]) {
    oval(88, x, 16, 4, 2.2);
    oval(15, x, 16, 1.8, 1.8);
  }
  oval(skin - 14, 20, 23, 2.2, 3);
  oval(skin - 30, 20, vary(31, 0.6), vary(6.5, 1), 1.8);
}

export function faces(): Promise<File> {
  const drawn = Array.from({ length: 80 }, (_, face) => drawnPicture(`${face + 1}.png`, FACE_SIZE, 2, drawFace));
  return zipOfPictures("faces.zip", drawn);
}

export function coveredFace(): Promise<File> {
  return drawnPicture("covered.png", FACE_SIZE, 2, (pen) => {
    drawFace(pen);
    pen.fillStyle = "#111";
    pen.fillRect(6, 12, 28, 8);
  });
}

function csvFile(name: string, header: string[], rows: unknown[][]): File {
  return new File([[header, ...rows].join("\n")], name, { type: "text/csv" });
}

/** What customers bought, who each shop for breakfast, for a party or for baking, or a mix of those. */
export function baskets(): File {
  const habits = [["milk", "cereal", "coffee", "jam"], ["beer", "crisps", "pizza"], ["flour", "eggs", "sugar", "milk"]];
  const products = [...new Set(habits.flat())];
  const rows = Array.from({ length: 40 }, (_, customer) => {
    const keenness = habits.map((_, habit) => habit === customer % 3 ? 6 + 6 * Math.random() : 2 * Math.random());
    const amount = (product: string): number =>
      habits.reduce((sum, habit, index) => sum + keenness[index] / (habit.indexOf(product) + 1 || Infinity), 0);
    return [`customer ${customer + 1}`, ...products.map((product) => Math.round(amount(product) + Math.random()))];
  });
  return csvFile("baskets.csv", ["customer", ...products], rows);
}

const FLAT_COLUMNS = ["flat", "area", "rooms", "age", "heating", "price"];

function flatRows(count: number, shareOfGaps = 0): (string | number)[][] {
  return Array.from({ length: count }, (_, flat) => {
    const area = 30 + 90 * Math.random();
    const age = 60 * Math.random();
    const values = [area, area / 25 + 0.3 * gaussian(), age, area * (60 + 2 * age) / 10, 200 + 30 * area - 8 * age];
    const cells = values.map((value) => Math.random() < shareOfGaps ? "" : Math.round(value * (1 + gaussian() / 50)));
    return [`flat ${flat + 1}`, ...cells];
  });
}

export function flats(): File {
  return csvFile("flats.csv", FLAT_COLUMNS, flatRows(80));
}

export function flatsWithGaps(): File {
  return csvFile("flats-with-gaps.csv", FLAT_COLUMNS, flatRows(80, 0.1));
}

export function flatsWithoutPrices(): File {
  return csvFile("new-flats.csv", FLAT_COLUMNS.slice(0, -1), flatRows(8).map((cells) => cells.slice(0, -1)));
}

export function flatsWorkbook(): Promise<File> {
  const sheet = (): (string | number)[][] => [FLAT_COLUMNS, ...flatRows(60, 0.1)];
  return workbookOf("flats.xlsx", { north: sheet(), south: sheet() });
}

/** Viewers who mostly watch, and like, films of one kind. */
export function ratings(): File {
  const kinds = ["comedy", "thriller", "western"];
  const rows = Array.from({ length: 60 }, (_, viewer) =>
    Array.from({ length: 24 }, (_, film) => {
      const likes = film % 3 === viewer % 3;
      const rating = (likes ? 4 : 1) + Math.round(Math.random());
      return Math.random() < (likes ? 0.6 : 0.2)
        ? [[`viewer ${viewer + 1}`, `${kinds[film % 3]} ${film}`, rating]]
        : [];
    }).flat());
  return csvFile("ratings.csv", ["user", "item", "rating"], rows.flat());
}

export function viewers(): File {
  return csvFile("viewers.csv", ["user"], [["viewer 1"], ["viewer 2"], ["viewer 3"]]);
}

/** Three weaves at several angles, a folder for each. */
export async function fabrics(): Promise<File> {
  const weaves: Record<string, (pen: Pen, x: number, y: number) => void> = {
    stripes: (pen, x, y) => pen.fillRect(x, y, 12, 6),
    dots: (pen, x, y) => pen.fill(new Path2D(`M${x} ${y} a3 3 0 1 0 0.01 0`)),
    plaid: (pen, x, y) => pen.strokeRect(x, y, 12, 12),
  };
  const files: Record<string, Blob> = {};
  for (const [label, stitch] of Object.entries(weaves)) {
    for (let swatch = 1; swatch <= 4; swatch++) {
      files[`${label}/${swatch}.png`] = await drawnPicture("", [64, 64], 6, (pen) => {
        pen.fillStyle = "#445";
        pen.fillRect(0, 0, 64, 64);
        pen.fillStyle = pen.strokeStyle = "#dcb";
        pen.rotate(Math.random() * Math.PI);
        for (let x = -96; x < 96; x += 12) for (let y = -96; y < 96; y += 12) stitch(pen, x, y);
      });
    }
  }
  return await zipOf("fabrics.zip", files);
}
