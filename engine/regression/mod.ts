export { predictSlrm, type Slrm, type SlrmOptions, type TrainedSlrm, trainSlrm } from "./slrm.ts";
