export { type CflModel, type CflOptions, classifyCounts, countNgrams, trainCfl } from "./cfl.ts";
export { GAP } from "./corpus.ts";
export { type Ngrams, spellNgrams } from "./ngrams.ts";
