export { type Imputation, impute, type ImputeOptions } from "./impute.ts";
export { outlierScores } from "./outlier-scores.ts";
