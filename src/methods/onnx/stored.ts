/** An ONNX network as a model: its file as one tensor of bytes, and how it is fed as its options. */
import { createHash } from "node:crypto";
import { z } from "zod";
import { isGpu } from "../../../engine/backend/limits.ts";
import type { Tile } from "../../../engine/coding/tiles.ts";
import { type Interface, type Network, type Range, RANGES, runOnTile } from "../../../engine/nets/onnx/apply.ts";
import { keptSession, Session } from "../../../engine/nets/onnx/session.ts";
import { MOST_NETWORK_SCALE, SIDES, tryNetwork } from "../../../engine/nets/onnx/trial.ts";
import { damagedModel, Refusal } from "../../../engine/refusal.ts";
import { decodeSafetensors } from "../../../engine/safetensors.ts";
import { definePieceWork } from "../../../engine/spread.ts";
import type { Warn } from "../../formats/types.ts";
import type { Model, Task } from "../method.ts";
import { flag, numeric, whole } from "../options.ts";
import { storedOptions, storedState } from "../stored.ts";

const range = z.enum(Object.keys(RANGES) as Range[]);
const side = whole(SIDES.least, SIDES.most);

const FIELDS = {
  channels: numeric(z.literal([1, 3])).describe("1 for a gray network, 3 for RGB."),
  channels_last: flag().describe("Whether it takes height × width × channels."),
  precision: z.enum(["float32", "float16"]).describe("The type of its input."),
  input_width: side.optional().describe("The only width that it takes, if there is one."),
  input_height: side.optional().describe("The only height that it takes, if there is one."),
  multiple: whole(1, 256).describe("The sides that it takes are multiples of this."),
  least_side: whole(1, SIDES.most).describe("A smaller picture is mirrored outward to this side."),
  scale: whole(1, MOST_NETWORK_SCALE).describe("How many times it enlarges."),
  range: range.describe("Black and white in its input."),
  output_range: range.describe("Black and white in its answer."),
  mask_marks: z.enum(["none", "holes", "known"]).describe("Which pixels are 1 in its mask, if it takes one."),
  reach: whole(0, SIDES.most).describe("How many pixels far it looks, which sets the overlap of its tiles."),
};

/** For an import, which finds what is left out. */
export const givenInterface = z.strictObject(
  Object.fromEntries(
    Object.entries(FIELDS).map(([name, field]) => [name, field.optional().describe(field.description!)]),
  ),
) as z.ZodObject & z.ZodType<Partial<Interface>>;

/** What another process needs to run a tile. It reads the network from the store, and only if it does not have it loaded. */
interface Reference {
  face: Interface;
  sha256: string;
  path: string;
}

const digestOf = (bytes: Uint8Array): string => createHash("sha256").update(bytes).digest("hex");

function bytesOf({ tensors }: Pick<Model, "tensors">): Uint8Array {
  const bytes = tensors.onnx?.data;
  if (bytes instanceof Uint8Array) return bytes;
  throw damagedModel('"onnx" must hold the bytes of a network');
}

function sessionOf({ sha256, path }: Reference, model?: Model): Promise<Session> {
  return keptSession(`${sha256} ${isGpu()}`, async () => {
    const bytes = bytesOf(model ?? decodeSafetensors(await Deno.readFile(path)));
    // A helper also gets here if the model was replaced during the job. The owner then runs the tile.
    if (digestOf(bytes) !== sha256) throw damagedModel("its network does not match its digest");
    return await Session.open(bytes, isGpu());
  });
}

const tileWork = definePieceWork(
  "onnx",
  async (reference: Reference, tile: Tile) => await runOnTile(await sessionOf(reference), reference.face, tile),
);

export function tasksOfNetwork({ scale, mask_marks: marks }: Interface): Task[] {
  return marks !== "none" ? ["inpaint"] : scale === 1 ? ["denoise", "deblur"] : ["super-resolve"];
}

export function storedInterface(model: Model): Interface {
  return storedOptions(model, z.object(FIELDS));
}

export async function storedNetwork(model: Model): Promise<Network<Reference> & { session: Session }> {
  const { sha256 } = storedState(model, z.object({ sha256: z.string() }));
  const shared = { face: storedInterface(model), sha256, path: model.path! };
  return { work: tileWork, shared, session: await sessionOf(shared, model) };
}

export async function importNetwork(bytes: Uint8Array, given: Partial<Interface>, warn: Warn): Promise<Model> {
  // The trial runs on the CPU, where memory is limited, and where the card comes out the same for every worker.
  const session = await Session.open(bytes, false);
  try {
    const { face, error, doubts } = await tryNetwork(session, given);
    if (face.scale !== (given.scale ?? face.scale)) {
      throw new Refusal("option", `A network with a mask must have scale 1; received ${given.scale}.`);
    }
    for (const doubt of doubts) warn(doubt);
    return {
      method: "onnx",
      options: { ...face },
      metrics: { tasks: tasksOfNetwork(face), bytes: bytes.length, trial_error: Number(error.toFixed(2)) },
      tensors: { onnx: { shape: [bytes.length], data: bytes } },
      state: { sha256: digestOf(bytes) },
    };
  } finally {
    await session.release();
  }
}

/** A model file is trusted no more than the network in it, so that is screened and tried again. */
export function reimportNetwork(model: Model): Promise<Model> {
  return importNetwork(bytesOf(model), storedInterface(model), () => {});
}
