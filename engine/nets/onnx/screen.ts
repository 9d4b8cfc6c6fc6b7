/** An ONNX file is a stranger's program. This refuses what could reach outside it, before the runtime sees a byte. */
import protobuf from "protobufjs";
import { Refusal } from "../../refusal.ts";

/**
 * The fields of onnx.proto that lead to an operator or a tensor. All are declared as repeated: the runtime merges a
 * single field that occurs twice, so each occurrence must be seen.
 */
const SCHEMA = `syntax = "proto2";
  message Model { repeated Graph graphs = 7; repeated Function functions = 25; }
  message Graph { repeated Node nodes = 1; repeated Tensor tensors = 5; repeated Sparse sparse = 15; }
  message Function {
    repeated string names = 1; repeated Node nodes = 7; repeated string domains = 10; repeated Attribute defaults = 11;
  }
  message Node { repeated string names = 4; repeated Attribute attributes = 5; repeated string domains = 7; }
  message Attribute {
    repeated Tensor tensor = 5; repeated Graph graph = 6; repeated Tensor tensors = 10; repeated Graph graphs = 11;
    repeated Sparse sparse = 22; repeated Sparse sparses = 23;
  }
  message Sparse { repeated Tensor values = 1; repeated Tensor indices = 2; }
  message Tensor { repeated bytes external = 13; repeated int32 locations = 14; }`;

interface Named {
  names: string[];
  domains: string[];
}

const STANDARD_DOMAINS = ["", "ai.onnx"];
/** The runtime has operators of its own there, which it would run in place of a function of the same name. */
const RUNTIME_DOMAINS = /^(com\.ms|com\.microsoft|ai\.onnx\.|org\.pytorch\.aten)/;
/** The tag of the field `ir_version`, which exporters write first. */
const FIRST_BYTE = 0x08;

export function looksLikeOnnx(start: Uint8Array): boolean {
  return start[0] === FIRST_BYTE;
}

const domainOf = ({ domains }: Named): string => domains.at(-1) ?? "";
const fullName = (named: Named): string => `${domainOf(named)}::${named.names.at(-1)}`;

function* messagesIn(message: protobuf.Message): Generator<protobuf.Message> {
  yield message;
  for (const field of Object.values(message).flat()) if (field?.$type) yield* messagesIn(field);
}

function decode(bytes: Uint8Array): protobuf.Message & { graphs: unknown[]; functions: Named[] } {
  try {
    const model = protobuf.parse(SCHEMA).root.lookupType("Model").decode(bytes) as ReturnType<typeof decode>;
    if (model.graphs.length === 0) throw new Error("it has no graph");
    return model;
  } catch (error) {
    throw new Refusal("content", `The ONNX file is damaged or cut short: ${(error as Error).message}.`);
  }
}

export function screenOnnx(bytes: Uint8Array): void {
  // The runtime reads a file with this mark in another format, of which nothing would have been screened.
  if (!looksLikeOnnx(bytes) || new TextDecoder().decode(bytes.subarray(4, 8)) === "ORTM") {
    throw new Refusal("unsupported", "The file is not an ONNX network. Export a .pth or .ort file to .onnx first.");
  }
  const model = decode(bytes);
  const functions = new Set(model.functions.filter((each) => !RUNTIME_DOMAINS.test(domainOf(each))).map(fullName));
  for (const message of messagesIn(model)) {
    if (message.$type.name === "Tensor") {
      const { external, locations } = message as unknown as { external: unknown[]; locations: number[] };
      if (external.length === 0 && !locations.some(Boolean)) continue;
      throw new Refusal("content", "The ONNX network keeps weights as external data. Save it as one file.");
    }
    if (message.$type.name !== "Node") continue;
    const node = message as unknown as Named;
    if (STANDARD_DOMAINS.includes(domainOf(node)) || functions.has(fullName(node))) continue;
    const name = JSON.stringify(fullName(node).slice(0, 100));
    throw new Refusal("content", `The ONNX network has the custom operator ${name}. Only standard ones are run.`);
  }
}
