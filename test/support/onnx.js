/** Tiny ONNX networks with known answers, written field by field. */
import protobuf from "protobufjs";
import { nativeEnvironment } from "../../src/runtime.js";

// Tests load the runtime in their own process, which no launcher has started.
Deno.env.set("ORT_DISABLE_TELEMETRY", nativeEnvironment().ORT_DISABLE_TELEMETRY);

/** A protobuf message from its fields by number. A value is a whole number, text, bytes, a message or a list of those. */
export function encode(fields) {
  const writer = protobuf.Writer.create();
  for (const [number, values] of Object.entries(fields)) {
    for (const value of [values].flat().filter((each) => each !== undefined)) {
      if (typeof value === "number") writer.uint32(8 * number).int64(value);
      else if (typeof value === "string") writer.uint32(8 * number + 2).string(value);
      else writer.uint32(8 * number + 2).bytes(value instanceof Uint8Array ? value : encode(value));
    }
  }
  return writer.finish();
}

export const FLOAT = 1, INT64 = 7, HALF = 10;

export function tensor(name, shape, values, type = FLOAT) {
  const data = type === INT64 ? BigInt64Array.from(values, BigInt) : Float32Array.from(values);
  return { 1: shape, 2: type, 8: name, 9: new Uint8Array(data.buffer) };
}

export function node(operator, inputs, output, attributes = {}) {
  const attribute = ([name, value]) => ({
    1: name,
    ...Array.isArray(value) ? { 8: value, 20: 7 } : { 3: value, 20: 2 },
  });
  return { 1: inputs, 2: output, 4: operator, 5: Object.entries(attributes).map(attribute) };
}

function port(name, shape, type) {
  const lengths = shape?.map((length) => typeof length === "number" ? { 1: length } : { 2: length });
  return { 1: name, 2: { 1: { 1: type, 2: lengths && { 1: lengths } } } };
}

/** From "x", and "mask" if it has one, to "y". */
export function network(nodes, tensors = [], { shape = [1, 3, "h", "w"], mask, type = FLOAT, functions } = {}) {
  const inputs = [port("x", shape, type), mask && port("mask", mask, type)];
  const graph = { 1: nodes, 2: "test", 5: tensors, 11: inputs, 12: port("y", undefined, type) };
  return encode({ 1: 8, 7: graph, 8: [{ 2: 17 }, { 1: "local", 2: 1 }], 25: functions });
}

export const number = (name, value) => tensor(name, [], [value]);
export const mean = (from, to) => node("AveragePool", from, to, { kernel_shape: [3, 3], pads: [1, 1, 1, 1] });
export const smoother = (options) => network([mean("x", "y")], [], options);

/** Repeats each pixel. */
export const enlarger = (scale) =>
  network([node("Resize", ["x", "", "scales"], "y")], [tensor("scales", [4], [1, 1, scale, scale])]);

/** Fills holes with the mean of what it sees. As LaMa is exported, it takes 0..1 and answers in 0..255. */
export function filler([height, width] = [64, 64], marks = "holes") {
  const [holes, known] = marks === "holes" ? ["mask", "rest"] : ["rest", "mask"];
  const nodes = [
    node("Sub", ["one", "mask"], "rest"),
    node("Mul", ["x", known], "seen"),
    node("GlobalAveragePool", "seen", "sum"),
    node("GlobalAveragePool", known, "share"),
    node("Div", ["sum", "share"], "mean"),
    node("Mul", ["mean", holes], "fill"),
    node("Add", ["seen", "fill"], "whole"),
    node("Mul", ["whole", "white"], "y"),
  ];
  const shapes = { shape: [1, 3, height, width], mask: [1, 1, height, width] };
  return network(nodes, [number("one", 1), number("white", 255)], shapes);
}
