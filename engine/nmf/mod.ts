export { NMF_SOLVERS, type NmfSolver } from "./alternate.ts";
export {
  BAYES_STOPPING,
  type BayesNmf,
  bayesNmf,
  type BayesNmfOptions,
  RANK_SELECTIONS,
  type RankSelection,
} from "./bayes/bayes-nmf.ts";
export { type Cnmf, cnmf, CNMF_STOPPING, type CnmfOptions, cnmfTransform, type Motifs } from "./cnmf.ts";
export { type Nmf, nmf, NMF_STOPPING, type NmfOptions, nmfTransform } from "./nmf.ts";
