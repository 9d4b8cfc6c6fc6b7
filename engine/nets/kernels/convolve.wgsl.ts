import { WORKGROUP_SIZE } from "../../backend/kernel.ts";
import { unrolled } from "../../backend/limits.ts";

export const FINISH = { plain: 0, addOther: 1, gateByOther: 2 };

/** A thread makes four channels of a square of pixels, so each weight and each sample that it reads serves many products. */
const SQUARE = 4;
/** A workgroup makes a tile of pixels, in as many channels as its threads allow. */
const TILE = 16;
const SQUARES_PER_SIDE = TILE / SQUARE;
const VECTORS_PER_TILE = WORKGROUP_SIZE / SQUARES_PER_SIDE ** 2;
/** Workgroup memory holds the tile and its border as blocks of 2×2 pixels, with one channel of a block in each vector. */
const BLOCKS_PER_SIDE = TILE / 2 + 1;
const BLOCKS = BLOCKS_PER_SIDE ** 2;
/** The input channels that are staged between two barriers. They take 10 KiB of the 16 that every GPU has. */
const STAGED_CHANNELS = 8;

export function convolveThreads(
  { count, height, width, outs }: Record<"count" | "height" | "width" | "outs", number>,
): number {
  const tiles = count * Math.ceil(height / TILE) * Math.ceil(width / TILE);
  return tiles * Math.ceil(outs / 4 / VECTORS_PER_TILE) * WORKGROUP_SIZE;
}

/** Writes out a WGSL statement for each place of a square, so that its variables can stay in registers. */
function eachPlace(side: number, statement: (x: number, y: number) => string): string {
  return Array.from({ length: side ** 2 }, (_, at) => statement(at % side, Math.floor(at / side))).join("\n");
}

/** A sample of the thread's square with its border, from the blocks that the thread has read. */
const sampleAt = (x: number, y: number): string => `block${x >> 1}_${y >> 1}[${2 * (y % 2) + x % 2}]`;

/** A place is a pixel's column and row, and the number of its image. */
export const CONVOLVE_HELPERS = `
  var<workgroup> staged: array<vec4f, ${STAGED_CHANNELS * BLOCKS}>;

  fn isInside(place: vec3i) -> bool {
    return all(vec3u(place) < vec3u(vec3i(params.width, params.height, params.count)));
  }

  fn vectorAt(place: vec3i, channel: i32, channels: i32) -> i32 {
    return ((place.z * params.height + place.y) * params.width + place.x) * (channels >> 2) + (channel >> 2);
  }

  fn readInput(place: vec3i, channel: i32) -> vec4f {
    if (!isInside(place)) { return vec4f(); }
    let values = images[vectorAt(place, channel, params.ins)];
    return select(values, max(values, vec4f()), params.rectify == 1);
  }

  fn writeResult(place: vec3i, channel: i32, sum: vec4f) {
    if (!isInside(place)) { return; }
    let at = vectorAt(place, channel, params.outs);
    var values = sum;
    if (params.finish != ${FINISH.plain}) {
      let others = other[at];
      values = select(sum + others, select(sum, vec4f(), others <= vec4f()), params.finish == ${FINISH.gateByOther});
    }
    result[at] = values;
  }`;

/** Neighbouring threads take neighbouring channels, which lie side by side in memory. */
export const CONVOLVE = `
  let thread = index % ${WORKGROUP_SIZE};
  let groupsPerTile = (params.outs / 4 + ${VECTORS_PER_TILE - 1}) / ${VECTORS_PER_TILE};
  let group = index / ${WORKGROUP_SIZE};
  let out = 4 * (group % groupsPerTile * ${VECTORS_PER_TILE} + thread % ${VECTORS_PER_TILE});
  let tiles = (vec2i(params.width, params.height) + ${TILE - 1}) / ${TILE};
  let tile = group / groupsPerTile;
  let tileCorner = vec3i(${TILE} * vec2i(tile % tiles.x, tile / tiles.x % tiles.y), tile / (tiles.x * tiles.y));
  let square = thread / ${VECTORS_PER_TILE};
  let inTile = ${SQUARE} * vec3i(square % ${SQUARES_PER_SIDE}, square / ${SQUARES_PER_SIDE}, 0);
  let firstBlock = inTile.y / 2 * ${BLOCKS_PER_SIDE} + inTile.x / 2;
  let hasWork = out < params.outs && isInside(tileCorner + inTile);
  let tapLength = params.ins * params.outs / 4;
  let firstTap = select(0, 8 * tapLength, params.turn == 1);
  let tapStep = select(tapLength, -tapLength, params.turn == 1);
  ${eachPlace(SQUARE, (x, y) => `var sum${x}_${y} = vec4f();`)}

  for (var first = 0; first < params.ins; first += ${STAGED_CHANNELS}) {
    let channels = min(${STAGED_CHANNELS}, params.ins - first);
    for (var item = thread; item < ${STAGED_CHANNELS / 4 * BLOCKS}; item += ${WORKGROUP_SIZE}) {
      let channel = 4 * (item % ${STAGED_CHANNELS / 4});
      let block = item / ${STAGED_CHANNELS / 4};
      if (channel >= channels) { continue; }
      let corner = tileCorner + vec3i(2 * vec2i(block % ${BLOCKS_PER_SIDE}, block / ${BLOCKS_PER_SIDE}) - 1, 0);
      let byChannel = transpose(mat4x4f(
        ${eachPlace(2, (x, y) => `readInput(corner + vec3i(${x}, ${y}, 0), first + channel),`)}
      ));
      ${unrolled(4, (lane) => `staged[(channel + ${lane}) * ${BLOCKS} + block] = byChannel[${lane}];`)}
    }
    workgroupBarrier();
    for (var channel = 0; hasWork && channel < channels; channel++) {
      let blockAt = channel * ${BLOCKS} + firstBlock;
      let weightsAt = firstTap + (((first + channel) * params.outs + out) >> 2);
      ${eachPlace(SQUARE / 2 + 1, (x, y) => `let block${x}_${y} = staged[blockAt + ${y * BLOCKS_PER_SIDE + x}];`)}
      ${
  eachPlace(3, (column, row) =>
    `let weights${column}_${row} = texel(filters, weightsAt + ${3 * row + column} * tapStep);`)
}
      ${
  eachPlace(SQUARE, (x, y) =>
    eachPlace(3, (column, row) =>
      `sum${x}_${y} += ${sampleAt(x + column, y + row)} * weights${column}_${row};`))
}
    }
    workgroupBarrier();
  }
  if (hasWork) {
    ${eachPlace(SQUARE, (x, y) => `writeResult(tileCorner + inTile + vec3i(${x}, ${y}, 0), out, sum${x}_${y});`)}
  }`;

/** A thread makes one weight's slope, and a round adds one image. */
export const FILTER_SLOPES = `
  let channel = index / params.outs % params.ins;
  let tap = index / (params.outs * params.ins);
  let shift = vec2i(tap % 3 - 1, tap / 3 - 1);
  var sum = select(result[index], 0.0, params.round == 0);
  for (var y = max(-shift.y, 0); y < params.height - max(shift.y, 0); y++) {
    for (var x = max(-shift.x, 0); x < params.width - max(shift.x, 0); x++) {
      let pixel = (params.round * params.height + y) * params.width + x;
      let value = images[(pixel + shift.y * params.width + shift.x) * params.ins + channel];
      sum += select(value, max(value, 0.0), params.rectify == 1) * slopes[pixel * params.outs + index % params.outs];
    }
  }
  result[index] = sum;`;
