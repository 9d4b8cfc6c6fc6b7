export type { Fitting } from "./fit.ts";
export type { RestoredFace } from "./patch-in.ts";
export { type LandmarkedFace, type Rdam, type RdamTraining, trainRdam } from "./rdam.ts";
export { type FaceFitting, type FittedFace, restoreWithRdam } from "./rdam-restore.ts";
export { type CoveredFace, type FaceSource, type FaceTraining, type Rdbm, restoreWithRdbm, trainRdbm } from "./rdbm.ts";
