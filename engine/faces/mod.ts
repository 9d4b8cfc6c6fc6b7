export type { Boltzmann } from "./boltzmann.ts";
export type { DeepShape } from "./deep-shape.ts";
export { type Detector, detectorLayout } from "./detector.ts";
export { FEATURE_CHANNELS, type Fitting, FITTINGS } from "./fit.ts";
export type { TextureModel } from "./inference.ts";
export { Level } from "./level.ts";
export { facesPerBatch } from "./occlusion.ts";
export type { RestoredFace } from "./patch-in.ts";
export { type FaceFitting, type FittedFace, restoreWithRdam } from "./rdam-restore.ts";
export {
  LANDMARK_COUNT,
  type LandmarkedFace,
  type Rdam,
  type RdamTraining,
  SHAPE_PRIORS,
  spansAnArea,
  trainRdam,
} from "./rdam.ts";
export {
  type CoveredFace,
  FACE_TRAINING,
  type FaceSource,
  type FaceTraining,
  type Rdbm,
  restoreWithRdbm,
  trainRdbm,
} from "./rdbm.ts";
