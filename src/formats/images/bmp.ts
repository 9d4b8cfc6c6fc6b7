import type { Buffer } from "node:buffer";
import { decode } from "bmp-ts";
import { type Reading, requirePixels } from "../limits.ts";
import { damaged, warnOfLength } from "../refusals.ts";
import type { Picture } from "../types.ts";
import { uprightResolution } from "./metadata.ts";
import { isGray, takeChannels } from "./raster.ts";

export function decodeBmp(name: string, bytes: Buffer, reading: Reading): Picture {
  try {
    const hasInfoHeader = bytes.readUInt32LE(14) >= 40;
    if (hasInfoHeader) requirePixels(name, bytes.readUInt32LE(18), Math.abs(bytes.readInt32LE(22)), reading);
    const { width, height, data, bitPP } = decode(bytes, { toRGBA: true, maxResolutionInMP: Infinity });
    const raster = { width, height, channels: 4, samples: data };
    // Most writers leave the fourth byte unused, whatever the header says: it is alpha only where it varies.
    const hasAlpha = data.some((sample, index) => index % 4 === 3 && sample !== data[3]);
    const declared = bytes.readUInt32LE(2);
    if (declared > bytes.readUInt32LE(10) && declared < bytes.length) {
      warnOfLength(name, bytes.length, declared, bytes.subarray(declared), reading.warn);
    }
    const perCentimetre = (at: number): number => hasInfoHeader ? bytes.readInt32LE(at) / 100 : 0;
    const resolution = uprightResolution({ x: perCentimetre(38), y: perCentimetre(42), unit: "cm" });
    return {
      name,
      image: takeChannels(raster, 0, bitPP <= 8 && isGray(raster) ? 1 : 3),
      alpha: hasAlpha ? takeChannels(raster, 3, 1) : undefined,
      storage: { format: "bmp", samples: "uint8", resolution, iccProfile: profileOf(bytes) },
    };
  } catch (error) {
    throw damaged(name, "BMP", error);
  }
}

/** The fifth version of the header may point to one. */
function profileOf(bytes: Buffer): Uint8Array | undefined {
  if (bytes.readUInt32LE(14) < 124 || bytes.toString("latin1", 70, 74) !== "DEBM") return undefined;
  const start = 14 + bytes.readUInt32LE(126);
  return bytes.subarray(start, start + bytes.readUInt32LE(130));
}
