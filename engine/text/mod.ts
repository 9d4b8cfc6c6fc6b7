export { type CflModel, type CflOptions, classifyCounts, countNgrams, trainCfl } from "./cfl.ts";
export { type Ngrams, spellNgrams } from "./ngrams.ts";
