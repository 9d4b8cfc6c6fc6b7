import type { Buffer } from "node:buffer";
import { decode } from "bmp-ts";
import { type Reading, requirePixels } from "../limits.ts";
import { damaged } from "../refusals.ts";
import type { Picture } from "../types.ts";
import { isGray, takeChannels } from "./raster.ts";

export function decodeBmp(name: string, bytes: Buffer, reading: Reading): Picture {
  try {
    const hasInfoHeader = bytes.readUInt32LE(14) >= 40;
    if (hasInfoHeader) requirePixels(name, bytes.readUInt32LE(18), Math.abs(bytes.readInt32LE(22)), reading);
    const { width, height, data, bitPP } = decode(bytes, { toRGBA: true, maxResolutionInMP: Infinity });
    const raster = { width, height, channels: 4, samples: data };
    // Most writers leave the fourth byte unused, whatever the header says: it is alpha only where it varies.
    const hasAlpha = data.some((sample, index) => index % 4 === 3 && sample !== data[3]);
    return {
      name,
      image: takeChannels(raster, 0, bitPP <= 8 && isGray(raster) ? 1 : 3),
      alpha: hasAlpha ? takeChannels(raster, 3, 1) : undefined,
      storage: { format: "bmp", samples: "uint8" },
    };
  } catch (error) {
    throw damaged(name, "BMP", error);
  }
}
