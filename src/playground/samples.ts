/** Inputs to try, drawn in the browser. */
import { zipOf } from "./archives.ts";
import { element } from "./dom.ts";
import type { Choice } from "./form.ts";

export const SAMPLES: { title: string; make(): File | Promise<File>; choice: Choice }[] = [
  { title: "Noisy image", make: noisyImage, choice: { task: "denoise" } },
  { title: "Spectra", make: spectra, choice: { task: "factorize", method: "nmf", values: { rank: "3" } } },
  { title: "Fabrics", make: fabrics, choice: { task: "train", method: "texture", values: { name: "fabrics" } } },
];

type Pen = CanvasRenderingContext2D;

function gaussian(): number {
  return Math.sqrt(-2 * Math.log(1 - Math.random())) * Math.cos(2 * Math.PI * Math.random());
}

function noisyPng(width: number, height: number, sigma: number, draw: (pen: Pen) => void): Promise<Blob> {
  const canvas = element("canvas", { width, height });
  const pen = canvas.getContext("2d", { alpha: false })!;
  draw(pen);
  const pixels = pen.getImageData(0, 0, width, height);
  pixels.data.forEach((value, index, data) => data[index] = index % 4 === 3 ? 255 : value + sigma * gaussian());
  pen.putImageData(pixels, 0, 0);
  return new Promise((resolve) => canvas.toBlob((blob) => resolve(blob!)));
}

/** Hills at sunset, with lettering for fine detail. */
async function noisyImage(): Promise<File> {
  const [width, height] = [480, 320];
  const blob = await noisyPng(width, height, 22, (pen) => {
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
  });
  return new File([blob], "noisy.png", { type: blob.type });
}

/** A reaction in which three substances, each with its own peaks, follow one another. */
function spectra(): File {
  const bump = (at: number, centre: number, width: number): number => Math.exp(-(((at - centre) / width) ** 2));
  const wavelengths = Array.from({ length: 76 }, (_, index) => 400 + 4 * index);
  const rows = Array.from({ length: 60 }, (_, time) => {
    const absorbance = (nanometres: number): number =>
      [450, 520, 590].reduce((sum, peak, substance) => {
        const spectrum = bump(nanometres, peak, 18) + 0.4 * bump(nanometres, peak + 85, 12);
        return sum + bump(time, 30 * substance, 14) * spectrum;
      }, 0.02 * Math.random());
    return [`t${time}`, ...wavelengths.map((nanometres) => absorbance(nanometres).toFixed(4))];
  });
  const header = ["time", ...wavelengths.map((nanometres) => `${nanometres} nm`)];
  return new File([[header, ...rows].join("\n")], "spectra.csv", { type: "text/csv" });
}

/** Three weaves at several angles, a folder for each. */
async function fabrics(): Promise<File> {
  const weaves: Record<string, (pen: Pen, x: number, y: number) => void> = {
    stripes: (pen, x, y) => pen.fillRect(x, y, 12, 6),
    dots: (pen, x, y) => pen.fill(new Path2D(`M${x} ${y} a3 3 0 1 0 0.01 0`)),
    plaid: (pen, x, y) => pen.strokeRect(x, y, 12, 12),
  };
  const files: Record<string, Blob> = {};
  for (const [label, stitch] of Object.entries(weaves)) {
    for (let swatch = 1; swatch <= 4; swatch++) {
      files[`${label}/${swatch}.png`] = await noisyPng(64, 64, 6, (pen) => {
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
