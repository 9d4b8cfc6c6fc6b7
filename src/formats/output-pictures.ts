/** Writes pictures as one file or as a zip, and chooses their format. */
import { writeFile } from "node:fs/promises";
import type { Image } from "../../engine/arrays.ts";
import { Refusal } from "../../engine/refusal.ts";
import { CONTAINER_FORMATS, writeContainer } from "./images/containers.ts";
import { encodePicture, type Encoding, keepsAll, ownFormat, whyUnfit } from "./images/encode.ts";
import {
  isVideoFormat,
  negotiate,
  type OutputFormat,
  PICTURE_FORMATS,
  type PictureFormat,
  renamed,
  takesAnything,
} from "./negotiate.ts";
import type { Answer, Picture } from "./types.ts";
import type { Video } from "./video/types.ts";
import { writeVideo } from "./video/write.ts";
import { writeZip, type ZipEntry } from "./zip.ts";

export interface PictureWishes extends Encoding {
  /** An HTTP Accept header, which `format` overrides. */
  accept?: string;
  /** The upload, if it is a video. */
  video?: Video;
}

/** A client that takes anything has only stated a liking, which must cost the picture nothing. */
function formatFor(picture: Picture, { accept, container }: PictureWishes): PictureFormat {
  if (container === "same" && picture.storage.format === "gif") return "gif";
  const offers = PICTURE_FORMATS.filter((format) =>
    format !== "gif" && !whyUnfit(picture, format) && (keepsAll(picture, format) || !takesAnything(accept))
  );
  return negotiate(accept, [ownFormat(picture), ...offers]);
}

/** `extras` go into a zip beside the pictures. */
export async function writePictures(
  answer: Extract<Answer, { kind: "picture" | "pictures" }>,
  asked: OutputFormat | undefined,
  wishes: PictureWishes,
  extras: () => ZipEntry[],
  path: string,
): Promise<[OutputFormat, name: string]> {
  const isArchive = asked === "zip" || asked === "npz" || wishes.container === "zip";
  const each = asked === "zip" ? undefined : asked === "npz" ? "npy" : asked as PictureFormat | undefined;
  const rest = (async function* (): AsyncGenerator<Picture> {
    yield* answer.kind === "picture" ? [answer.picture] : answer.pictures;
  })();
  const first: Picture = (await rest.next()).value;
  const pictures = (async function* (): AsyncGenerator<Picture> {
    yield first;
    yield* rest;
  })();
  const warnOfExtras = (): void => {
    for (const { name } of extras()) wishes.warn?.(`${name} was left out: only a zip has a place for it.`);
  };
  const { container, format: came, isVideoFrame } = first.storage;
  const { video } = wishes;
  const staysVideo = isVideoFrame && answer.kind === "pictures" && !isArchive;
  const asVideo = asked ?? (staysVideo ? video?.format : undefined);
  if (video && isVideoFormat(asVideo)) {
    const frames = async function* (): AsyncGenerator<Image> {
      for await (const { image } of pictures) yield image;
    };
    await writeVideo(frames(), video, asVideo, wishes, path);
    warnOfExtras();
    return [asVideo, video.name];
  }
  const isOneArray = came === "npy" && (each ?? "npy") === "npy";
  const isOneFile = answer.kind === "picture" || wishes.container === "single" ||
    container && (wishes.container === "same" || isOneArray);

  if (isArchive || !isOneFile) {
    const entries = async function* (): AsyncGenerator<ZipEntry> {
      for await (const picture of pictures) {
        const format = each ?? formatFor(picture, wishes);
        yield { name: renamed(picture.name, format), content: [await encodePicture(picture, format, wishes)] };
      }
      yield* extras();
    };
    await writeZip(entries(), path);
    return [asked === "npz" ? "npz" : "zip", "result"];
  }
  const wanted = each ?? (container ? came : "tiff");
  const paged = answer.kind === "pictures" && CONTAINER_FORMATS.find((format) => format === wanted);
  if (!paged && !(await rest.next()).done) {
    throw new Refusal(
      "option",
      `The result is several pictures, and a ${wanted} file holds one. Ask for ${CONTAINER_FORMATS.join(", ")} or zip.`,
    );
  }
  const format = paged || (each ?? formatFor(first, wishes));
  if (paged) await writeContainer(first, pictures, paged, wishes, path);
  else await writeFile(path, await encodePicture(first, format, wishes));
  warnOfExtras();
  return [format, paged ? container?.name ?? "result" : first.name];
}
