/** Tells a file's kind from its first bytes, since names and content types are often wrong or absent. */
import { Refusal } from "../../engine/refusal.ts";
import type { Source } from "./source.ts";
import { wideEncoding } from "./tables/text.ts";
import type { ImageFormat } from "./types.ts";

export type FileKind = ImageFormat | "zip" | "parquet" | "video" | "text";

const HEAD_BYTES = 512;

/** Matched against the head as Latin-1, with each control byte shown as its Unicode picture (␀ for NUL). */
const SIGNATURES: [FileKind, RegExp][] = [
  ["png", /^\x89PNG␍␊␚␊/],
  ["jpeg", /^\xff\xd8\xff/],
  ["webp", /^RIFF.{4}WEBP/],
  ["tiff", /^(II[*+]␀|MM␀[*+])/],
  ["avif", /^.{4}ftyp(.{4}){0,8}avi[fs]/],
  ["heic", /^.{4}ftyp(.{4}){0,8}(hei[cxms]|hev[cx])/],
  ["gif", /^GIF8[79]a/],
  ["bmp", /^BM.{13}␀␀␀/],
  // Not a table whose first row is named P1: that one has a tab next, or a fraction.
  ["pnm", /^P[1-6][ ␍␊]+(#|\d+[ ␉␍␊]+(#|\d+[ ␉␍␊]))/],
  ["npy", /^\x93NUMPY/],
  ["video", /^(␀.{3}(ftyp(?!mif1|msf1|crx )|moov|mdat|wide)|␚E\xdf\xa3|RIFF.{4}AVI )/],
  ["parquet", /^PAR1[␕␙]/],
  ["zip", /^PK(␃␄|␅␆|␇␈)/],
];

const ZARR = "a Zarr store (read an array with zarr.open, and save it with numpy.save)";
const DICOM = "a DICOM file (read its pixel_array with pydicom, and save it with numpy.save)";
/** The 128 bytes before the mark may be anything, such as a TIFF's header. Old files have neither. */
const DICOM_SIGNATURE = /^(.{128}DICM[␀␂␈]|␈␀[␀␅␈␖]␀)/;

const UNREAD: [description: string, RegExp][] = [
  [DICOM, DICOM_SIGNATURE],
  ["a web page, SVG or XML", /^(\xef\xbb\xbf)?[ ␉␍␊]*<[!?a-z][^>]*>/i],
  ["a PDF (extract its pictures with pdfimages -all, or draw its pages with pdftoppm -png)", /^%PDF-/],
  ["a NIfTI file (read it with nibabel, and save it with numpy.save)", /^(.{344}n[+i]1|.{4}n[+i]2)␀/],
  ["a FITS file (read it with astropy.io.fits.getdata, and save it with numpy.save)", /^SIMPLE {2}= +[TF]/],
  [ZARR, /^[ ␉␍␊]*\{.*"zarr_format"/],
  [
    "a microscope's CZI, ND2 or LIF file (convert it to OME-TIFF with bfconvert)",
    /^(ZISRAWFILE|\xda\xce\xbe␊|p␀␀␀.{4}\*)/,
  ],
  ["a HEIF image that is neither HEIC nor AVIF", /^.{4}ftyp(mif1|msf1)/],
  [
    "a camera's raw file (develop it to a TIFF or a JPEG)",
    /^(IIR[OS]␈|MMOR␀|IIU␀|FUJIFILMCCD|.{4}ftypcrx |II␚␀␀␀HEAP|FOVb)/,
  ],
  ["a JPEG XL or JPEG 2000 image", /^(\xff␊|␀␀␀␌(JXL |jP {2}))/],
  ["an Excel 97 file, or an Office file with a password (save it as xlsx or CSV, without one)", /^\xd0\xcf␑\xe0/],
  ["an HDF5 file (read a data set with h5py, and save it with numpy.save)", /^\x89HDF/],
  ["a MATLAB or netCDF file (save an array as .npy)", /^(MATLAB \d\.\d MAT|CDF[␁␂␅])/],
  ["a tar, 7z or RAR archive (send a zip)", /^(.{257}ustar|7z\xbc\xaf|Rar!␚)/],
];

/** Control bytes but for white space, the Ctrl-Z of DOS, and the escape that colours the lines of a log. */
const BINARY = /[␀-␈␎-␙␜-␟]/;
const KNOWN =
  "PNG, JPEG, WebP, TIFF, AVIF, HEIC, GIF, BMP, PGM/PPM, MP4, MOV, WebM, MKV, AVI, .npy, zip, CSV, xlsx, Parquet, JSON and Matrix Market";

/** Refuses an empty file, and one of no known kind. */
export function sniff(source: Source): FileKind {
  if (source.size === 0) throw new Refusal("content", `${source.name} is empty: it has 0 bytes.`);
  const bytes = source.read(0, HEAD_BYTES);
  const head = asSymbols(bytes);
  const known = SIGNATURES.find(([, signature]) => signature.test(head));
  if (known) return known[0];
  const unread = UNREAD.find(([, signature]) => signature.test(head));
  if (!unread && (wideEncoding(bytes) || !BINARY.test(head))) return "text";
  const description = unread?.[0] ?? `of no known kind (it starts with the bytes ${bytes.toString("hex", 0, 8)})`;
  throw notRead(source.name, description);
}

function asSymbols(bytes: Uint8Array): string {
  return String.fromCharCode(...Array.from(bytes, (byte) => byte < 0x20 ? 0x2400 + byte : byte));
}

/** Some DICOM files are whole TIFFs too, and others only start as one. This is for a file that failed as a TIFF. */
export function refusalIfDicom(source: Source): Refusal | undefined {
  return DICOM_SIGNATURE.test(asSymbols(source.read(0, HEAD_BYTES))) ? notRead(source.name, DICOM) : undefined;
}

/** A Zarr store is a folder, so the names of its files give it away. */
export function refuseZarr(name: string, fileNames: string[]): void {
  if (fileNames.some((file) => /(^|\/)(\.zarray|\.zgroup|zarr\.json)$|\.zarr\//.test(file))) throw notRead(name, ZARR);
}

function notRead(name: string, description: string): Refusal {
  return new Refusal("unsupported", `${name} is ${description}. The kinds that are read are ${KNOWN}.`);
}
