export type { NmfSolver } from "./alternate.ts";
export { type BayesNmf, bayesNmf, type BayesNmfOptions, type RankSelection } from "./bayes/bayes-nmf.ts";
export { type Cnmf, cnmf, type CnmfOptions, cnmfTransform, type Motifs } from "./cnmf.ts";
export { type Nmf, nmf, type NmfOptions, nmfTransform } from "./nmf.ts";
