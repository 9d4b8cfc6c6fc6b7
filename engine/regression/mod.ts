export { predictSlrm, type Slrm, type SlrmOptions, type TrainedSlrm, trainSlrm } from "./slrm.ts";
export { type Column, type Encoding, indicatorsOf } from "./encoding.ts";
export { applyTableModel, type TableModel, trainTableClassifier, trainTableRegressor } from "./table.ts";
