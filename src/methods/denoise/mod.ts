import type { Method } from "../method.ts";
import { autoDenoise } from "./auto.ts";
import { convSparseDenoise, convSparseTrain } from "./conv-sparse.ts";

export const denoiseMethods: Method[] = [autoDenoise, convSparseDenoise, convSparseTrain];
