export type { EmptyLines } from "../../linalg/coverage.ts";
export type { Constraint } from "./atoms.ts";
export { type ChoiceOptions, type Choices, learnChoices, recommend, type Recommendation } from "./choices.ts";
export { type Modl, modl, modlCodes, type ModlOptions } from "./modl.ts";
export {
  likingOf,
  predictRatings,
  type Recommender,
  type RecommenderOptions,
  type TrainedRecommender,
  trainRecommender,
} from "./recommender.ts";
