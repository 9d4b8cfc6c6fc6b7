/** Inputs to try, drawn in the browser. */
import { zipOf } from "./archives.ts";
import { element } from "./dom.ts";

export const BLUR_PIXELS = 1.5;

type Pen = CanvasRenderingContext2D;

function gaussian(): number {
  return Math.sqrt(-2 * Math.log(1 - Math.random())) * Math.cos(2 * Math.PI * Math.random());
}

function noisyPng(name: string, [width, height]: number[], sigma: number, draw: (pen: Pen) => void): Promise<File> {
  const canvas = element("canvas", { width, height });
  const pen = canvas.getContext("2d")!;
  draw(pen);
  const pixels = pen.getImageData(0, 0, width, height);
  pixels.data.forEach((value, index, data) => data[index] = index % 4 === 3 ? value : value + sigma * gaussian());
  pen.putImageData(pixels, 0, 0);
  return new Promise((resolve) => canvas.toBlob((blob) => resolve(new File([blob!], name, { type: "image/png" }))));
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
  return noisyPng("noisy.png", [480, 320], 22, drawHills);
}

export function smallPicture(): Promise<File> {
  return noisyPng("small.png", [180, 120], 0, drawHills);
}

/** The scratches are transparent, so they need no mask. */
export function scratchedPicture(): Promise<File> {
  return noisyPng("scratched.png", [360, 240], 0, (pen) => {
    drawHills(pen);
    pen.globalCompositeOperation = "destination-out";
    pen.lineWidth = 4;
    pen.stroke(new Path2D("M20 90Q180 40 330 200M70 220Q120 120 100 70M200 225L300 60"));
  });
}

/** A plain mean of shifted copies, as not every browser's canvas has filters. */
export async function blurredPicture(): Promise<File> {
  const sharp = await createImageBitmap(await noisyPng("", [240, 160], 0, drawHills));
  const [margin, offsets] = [4, [-4, -3, -2, -1, 0, 1, 2, 3, 4]];
  return noisyPng("blurred.png", [sharp.width - 2 * margin, sharp.height - 2 * margin], 1, (pen) => {
    const { width, height } = pen.canvas;
    const sums = new Float32Array(4 * width * height);
    let total = 0;
    for (const [x, y] of offsets.flatMap((x) => offsets.map((y) => [x, y]))) {
      const weight = Math.exp(-(x * x + y * y) / (2 * BLUR_PIXELS ** 2));
      pen.drawImage(sharp, x - margin, y - margin);
      pen.getImageData(0, 0, width, height).data.forEach((value, index) => sums[index] += weight * value);
      total += weight;
    }
    pen.putImageData(new ImageData(Uint8ClampedArray.from(sums, (sum) => sum / total), width), 0, 0);
  });
}

/** A ball that flies past a fixed camera. */
export async function video(): Promise<File> {
  const frames: Record<string, Blob> = {};
  for (let time = 0; time < 30; time++) {
    frames[`${time + 1}.png`] = await noisyPng("", [120, 80], 1, (pen) => {
      drawHills(pen);
      pen.fillStyle = "#c22";
      pen.fill(new Path2D(`M${8 + 3.6 * time} ${22 + (time - 15) ** 2 / 6} a6 6 0 1 0 0.01 0`));
    });
  }
  return await zipOf("ball.zip", frames);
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

export function flats(name = "flats.csv", shareOfGaps = 0): File {
  const rows = Array.from({ length: 80 }, (_, flat) => {
    const area = 30 + 90 * Math.random();
    const age = 60 * Math.random();
    const values = [area, area / 25 + 0.3 * gaussian(), age, area * (60 + 2 * age) / 10, 200 + 30 * area - 8 * age];
    const cells = values.map((value) => Math.random() < shareOfGaps ? "" : Math.round(value * (1 + gaussian() / 50)));
    return [`flat ${flat + 1}`, ...cells];
  });
  return csvFile(name, ["flat", "area", "rooms", "age", "heating", "price"], rows);
}

export function flatsWithGaps(): File {
  return flats("flats-with-gaps.csv", 0.1);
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
      files[`${label}/${swatch}.png`] = await noisyPng("", [64, 64], 6, (pen) => {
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
