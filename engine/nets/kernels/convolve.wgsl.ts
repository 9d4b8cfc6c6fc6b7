export const FINISH = { plain: 0, addOther: 1, gateByOther: 2 };
/** Side by side, so that each weight and each sample that a thread reads serves many products. */
export const PIXELS_PER_THREAD = 8;

const unrolled = (count: number, line: (at: number) => string): string =>
  Array.from({ length: count }, (_, at) => line(at)).join("\n");

/** A thread makes four channels of its pixels. */
export const CONVOLVE = `
  let channels = 4 * index % params.outs;
  let run = 4 * index / params.outs;
  let runs = (params.width + ${PIXELS_PER_THREAD - 1}) / ${PIXELS_PER_THREAD};
  let left = run % runs * ${PIXELS_PER_THREAD};
  let line = run / runs;
  let y = line % params.height;
  ${unrolled(PIXELS_PER_THREAD, (at) => `var sum${at} = vec4f();`)}
  ${unrolled(PIXELS_PER_THREAD + 2, (at) => `let x${at} = clamp(left + ${at} - 1, 0, params.width - 1);`)}
  for (var row = select(0, 1, y == 0); row < select(3, 2, y == params.height - 1); row++) {
    for (var channel = 0; channel < params.ins; channel++) {
      let start = (line + row - 1) * params.width * params.ins + channel;
      ${
  unrolled(PIXELS_PER_THREAD + 2, (at) => `
        var sample${at} = select(0.0, images[start + x${at} * params.ins], x${at} == left + ${at} - 1);
        sample${at} = select(sample${at}, max(sample${at}, 0.0), params.rectify == 1);`)
}
      ${
  unrolled(3, (column) =>
    `{
        let tap = select(3 * row + ${column}, 8 - 3 * row - ${column}, params.turn == 1);
        let at = (tap * params.ins + channel) * params.outs + channels;
        let weights = vec4f(filters[at], filters[at + 1], filters[at + 2], filters[at + 3]);
        ${unrolled(PIXELS_PER_THREAD, (at) => `sum${at} += sample${at + column} * weights;`)}
      }`)
}
    }
  }
  var sums = array(${unrolled(PIXELS_PER_THREAD, (at) => `sum${at},`)});
  for (var pixel = 0; pixel < min(${PIXELS_PER_THREAD}, params.width - left); pixel++) {
    let first = (line * params.width + left + pixel) * params.outs + channels;
    for (var lane = 0; lane < 4; lane++) {
      var value = sums[pixel][lane];
      if (params.finish == ${FINISH.addOther}) { value += other[first + lane]; }
      if (params.finish == ${FINISH.gateByOther} && other[first + lane] <= 0.0) { value = 0.0; }
      result[first + lane] = value;
    }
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
