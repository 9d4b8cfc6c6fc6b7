/**
 * A JPEG with a chroma subsampling that sharp cannot write, such as a camera's 4:2:2. A baseline JPEG may have a scan
 * for each of Y, Cb and Cr, and such a scan is coded just as a gray JPEG is. So sharp writes three, which are joined.
 */
import { Buffer } from "node:buffer";
import sharp, { type Sharp } from "sharp";
import { jpegSegments } from "./jpeg.ts";
import type { Raster } from "./raster.ts";

const MARKER = { frame: 0xc0, huffman: 0xc4, scan: 0xda, quantization: 0xdb };
/** JFIF's weights of red, green and blue, and its offset, for each of Y, Cb and Cr. */
const COMPONENTS = [[0.299, 0.587, 0.114, 0], [-0.168736, -0.331264, 0.5, 128], [0.5, -0.418688, -0.081312, 128]];

/** The component's mean over blocks of `across` by `down` pixels. */
function planeOf({ width, height, samples }: Raster, component: number, [across, down]: number[]): Sharp {
  const [red, green, blue, offset] = COMPONENTS[component];
  const raw = { width: Math.ceil(width / across), height: Math.ceil(height / down), channels: 1 as const };
  const plane = new Uint8ClampedArray(raw.width * raw.height);
  for (let top = 0, to = 0; top < height; top += down) {
    for (let left = 0; left < width; left += across) {
      let sum = 0;
      for (let y = top; y < top + down; y++) {
        for (let x = left; x < left + across; x++) {
          const at = 3 * (Math.min(y, height - 1) * width + Math.min(x, width - 1));
          sum += red * samples[at] + green * samples[at + 1] + blue * samples[at + 2];
        }
      }
      plane[to++] = sum / (across * down) + offset;
    }
  }
  return sharp(plane, { raw, limitInputPixels: false }).toColourspace("b-w");
}

function segment(marker: number, content: ArrayLike<number>): Buffer {
  return Buffer.from([0xff, marker, content.length + 2 >> 8, content.length + 2, ...Array.from(content)]);
}

/** `raster` is 8-bit RGB. */
export async function jpegOfPlanes(raster: Raster, quality: number, chromaStep: number[]): Promise<Buffer> {
  const { width, height } = raster;
  const sampling = [1, chromaStep[0] << 4 | chromaStep[1], 0, 2, 0x11, 0, 3, 0x11, 0];
  const frame = segment(MARKER.frame, [8, height >> 8, height, width >> 8, width, 3, ...sampling]);
  const parts: Uint8Array[] = [];
  for (const component of COMPONENTS.keys()) {
    const gray = await planeOf(raster, component, component === 0 ? [1, 1] : chromaStep).jpeg({ quality }).toBuffer();
    for (const [marker, content] of jpegSegments(gray)) {
      if (marker === MARKER.huffman || marker === MARKER.quantization && component === 0) {
        parts.push(segment(marker, content));
      } else if (marker === MARKER.frame && component === 0) parts.push(frame);
      else if (marker === MARKER.scan) {
        const coded = gray.subarray(content.byteOffset - gray.byteOffset + content.length, -2);
        parts.push(segment(marker, [1, component + 1, ...content.subarray(2)]), coded);
      }
    }
  }
  return Buffer.concat([Uint8Array.of(0xff, 0xd8), ...parts, Uint8Array.of(0xff, 0xd9)]);
}
