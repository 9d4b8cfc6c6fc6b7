/** Generated from the catalog by `npm run docs`. docs/reference.md says what each option means. */

export interface Options {
  "denoise": { format?: "png" | "jpeg" | "webp" | "tiff" | "avif" | "npy" | "gif" | "zip" | "npz" | "mp4" | "mov" | "webm" | "mkv" | "avi"; axes?: string; container?: "zip" | "same" | "single"; metadata?: "strip" | "keep"; output_quality?: number; source?: string; destination?: string; callback?: string } & (
    | { method?: "auto"; sigma?: number; strength?: number; quality?: "fast" | "best"; planes?: "auto" | "separate" }
    | { method?: "unet"; model?: string; sigma?: number; strength?: number; quality?: "fast" | "best" }
    | { method?: "conv-sparse"; model?: string; sigma?: number }
    | { method: "group-lowrank"; sigma?: number }
    | { method: "lp-rpca"; sigma?: number; p?: number }
    | { method?: "ksvd"; model?: string; sigma?: number; atoms?: number; mu?: number; update?: "approximate" | "exact"; patch_size?: number; patches?: number; max_iterations?: number; seed?: number }
    | { method?: "epitome"; model?: string; sigma?: number; epitomes?: number; epitome_size?: number; scales?: number; lambda?: number; patch_size?: number; patches?: number; max_iterations?: number; seed?: number }
    | { method?: "stark"; model?: string; sigma?: number; atoms?: string; lambda?: number; patch_size?: number; patches?: number; max_iterations?: number; seed?: number }
    | { method?: "rotational"; model?: string; sigma?: number; atoms?: number; angles?: number; patch_size?: number; patches?: number; max_iterations?: number; seed?: number }
    | { method?: "auto"; views: string; view?: string; sigma?: number }
    | { method: "patch-cube"; views: string; view?: string; sigma?: number; seed?: number }
    | { method: "epi"; views: string; view?: string; sigma?: number; seed?: number }
    | { method: "patch-cube-nlm"; views: string; view?: string; sigma?: number }
    | { method: "tgv"; sigma?: number; max_iterations?: number; tolerance?: number }
    | { method: "cartoon-texture"; sigma?: number; max_iterations?: number; tolerance?: number; convex?: boolean }
    | { method?: "onnx"; model: string; strength?: number }
  );
  "super-resolve": { format?: "png" | "jpeg" | "webp" | "tiff" | "avif" | "npy" | "gif" | "zip" | "npz" | "mp4" | "mov" | "webm" | "mkv" | "avi"; axes?: string; container?: "zip" | "same" | "single"; metadata?: "strip" | "keep"; output_quality?: number; source?: string; destination?: string; callback?: string } & (
    | { method?: "auto"; model?: string; scale?: number; width?: number; height?: number; sigma?: number; strength?: number }
    | { method?: "unet"; model?: string; scale?: number; sigma?: number }
    | { method?: "anchored"; model?: string; scale?: number; sigma?: number }
    | { method?: "auto"; model?: string; views: string; view?: string; scale?: number; angular?: number; sigma?: number }
    | { method?: "epi"; model?: string; views: string; view?: string; scale?: number; angular?: number; sigma?: number }
    | { method?: "onnx"; model: string; scale?: number; width?: number; height?: number; strength?: number }
  );
  "inpaint": { format?: "png" | "jpeg" | "webp" | "tiff" | "avif" | "npy" | "gif" | "zip" | "npz" | "mp4" | "mov" | "webm" | "mkv" | "avi"; axes?: string; container?: "zip" | "same" | "single"; metadata?: "strip" | "keep"; output_quality?: number; source?: string; destination?: string; callback?: string } & (
    | { method?: "auto"; grow?: number; fill?: "auto" | "smooth" | "texture" }
    | { method: "tgv"; grow?: number; max_iterations?: number; tolerance?: number }
    | { method: "cartoon-texture"; grow?: number; max_iterations?: number; tolerance?: number; convex?: boolean }
    | { method?: "rdbm"; model: string; grow?: number }
    | { method?: "rdam"; model: string; fit?: "fa" | "fc" | "ic"; box?: string; grow?: number }
    | { method?: "onnx"; model: string; grow?: number }
  );
  "deblur": { format?: "png" | "jpeg" | "webp" | "tiff" | "avif" | "npy" | "gif" | "zip" | "npz" | "mp4" | "mov" | "webm" | "mkv" | "avi"; axes?: string; container?: "zip" | "same" | "single"; metadata?: "strip" | "keep"; output_quality?: number; source?: string; destination?: string; callback?: string } & (
    | { method?: "auto"; gaussian?: number; sigma?: number; output?: "image" | "kernel" }
    | { method: "tgv"; gaussian?: number; sigma?: number; max_iterations?: number; tolerance?: number }
    | { method: "cartoon-texture"; gaussian?: number; sigma?: number; max_iterations?: number; tolerance?: number; convex?: boolean }
    | { method?: "onnx"; model: string; strength?: number }
  );
  "rectify": { format?: "png" | "jpeg" | "webp" | "tiff" | "avif" | "npy" | "gif" | "zip" | "npz" | "mp4" | "mov" | "webm" | "mkv" | "avi"; axes?: string; container?: "zip" | "same" | "single"; metadata?: "strip" | "keep"; output_quality?: number; source?: string; destination?: string; callback?: string } & (
    | { method?: "auto"; views: string }
  );
  "factorize": { format?: "json" | "npz" | "zip" | "csv" | "npy" | "mp4" | "mov" | "webm" | "mkv" | "avi"; axes?: string; arrays?: string; columns?: string; header?: boolean; row_names?: string; sheet?: string; missing?: "zero"; rows?: "pixels"; source?: string; destination?: string; callback?: string } & (
    | { method?: "svd"; rank?: number; seed?: number }
    | { method: "rpca"; lambda?: number; max_iterations?: number; tolerance?: number; standardize?: boolean; seed?: number }
    | { method: "lp-rpca"; lambda?: number; max_iterations?: number; tolerance?: number; standardize?: boolean; seed?: number; p?: number }
    | { method: "lp-svd"; rank?: number; p?: number; standardize?: boolean; max_iterations?: number; tolerance?: number; seed?: number }
    | { method: "pca"; rank?: number; standardize?: boolean; seed?: number }
    | { method: "ksvd"; atoms?: number; mu?: number; update?: "approximate" | "exact"; max_iterations?: number; tolerance?: number; sparsity?: number; seed?: number }
    | { method: "stark"; shape?: string; atoms?: string; lambda?: number; max_iterations?: number; tolerance?: number; sparsity?: number; seed?: number }
    | { method: "nmf"; rank?: number; solver?: "hals" | "anls" | "mu"; l1?: number; l2?: number; seed?: number; max_iterations?: number; tolerance?: number }
    | { method: "cnmf"; rank?: number; length?: number; solver?: "hals" | "anls" | "mu"; l1?: number; l2?: number; seed?: number; max_iterations?: number; tolerance?: number }
    | { method: "bayes-nmf"; min_rank?: number; max_rank?: number; rank?: number; selection?: "ti" | "rjmcmc" | "bic"; seed?: number; max_iterations?: number; tolerance?: number }
    | { method: "modl"; rank?: number; reduction?: number; lambda?: number; constraint?: "l2" | "l1"; standardize?: boolean; seed?: number; max_iterations?: number; tolerance?: number }
    | { method?: "modl"; layout: "triplets"; rank?: number; lambda?: number; seed?: number }
    | { method: "kpca"; rank?: number; landmarks?: number; kernel?: "rbf" | "poly" | "linear"; gamma?: number; standardize?: boolean; seed?: number }
    | { method: "gev-kmeans"; clusters?: number; max_iterations?: number; tolerance?: number; standardize?: boolean; seed?: number }
    | { method: "cartoon-texture"; max_iterations?: number; tolerance?: number; convex?: boolean }
  );
  "impute": { format?: "json" | "npz" | "zip" | "csv" | "npy" | "mp4" | "mov" | "webm" | "mkv" | "avi"; columns?: string; header?: boolean; row_names?: string; sheet?: string; source?: string; destination?: string; callback?: string } & (
    | { method?: "auto"; fill?: "numbers" | "all"; seed?: number }
  );
  "train": { name: string; replace?: boolean; axes?: string; columns?: string; header?: boolean; row_names?: string; sheet?: string; missing?: "zero"; rows?: "pixels"; source?: string; destination?: string; callback?: string } & (
    | { method: "conv-sparse"; channels?: "gray" | "rgb"; start?: "shipped" | "cosines"; iterations?: number; learning_rate?: number; seed?: number }
    | { method: "unet"; model?: string; network?: "gray" | "colour" | "enlarge" | "worn" | "noise"; start?: "shipped" | "random"; iterations?: number; pause_at?: number; learning_rate?: number; seed?: number }
    | { method: "svd"; rank?: number; seed?: number }
    | { method: "online-rpca"; rank?: number; p?: number; forgetting?: number; seed?: number }
    | { method: "online-svd"; rank?: number; p?: number; forgetting?: number; seed?: number }
    | { method: "pca"; rank?: number; standardize?: boolean; seed?: number }
    | { method: "ksvd"; atoms?: number; mu?: number; update?: "approximate" | "exact"; max_iterations?: number; tolerance?: number; sparsity?: number; seed?: number; patch_size?: number; patches?: number; sigma?: number }
    | { method: "stark"; shape?: string; atoms?: string; lambda?: number; max_iterations?: number; tolerance?: number; sparsity?: number; seed?: number; patch_size?: number; patches?: number; sigma?: number }
    | { method: "epitome"; sigma?: number; epitomes?: number; epitome_size?: number; scales?: number; lambda?: number; patch_size?: number; patches?: number; max_iterations?: number; seed?: number }
    | { method: "rotational"; sigma?: number; atoms?: number; angles?: number; patch_size?: number; patches?: number; max_iterations?: number; seed?: number }
    | { method: "anchored"; scale?: number; patches?: number; seed?: number }
    | { method: "nmf"; rank?: number; solver?: "hals" | "anls" | "mu"; l1?: number; l2?: number; seed?: number; max_iterations?: number; tolerance?: number }
    | { method: "cnmf"; rank?: number; length?: number; solver?: "hals" | "anls" | "mu"; l1?: number; l2?: number; seed?: number; max_iterations?: number; tolerance?: number }
    | { method: "modl"; rank?: number; reduction?: number; lambda?: number; constraint?: "l2" | "l1"; standardize?: boolean; seed?: number; max_iterations?: number; tolerance?: number }
    | { method: "modl"; layout: "triplets"; rank?: number; lambda?: number; seed?: number }
    | { method: "slrm"; target?: string; rank?: number; reconstruction?: number; l1?: number; l2?: number; seed?: number }
    | { method: "auto"; class_weight?: "none" | "balanced"; seed?: number }
    | { method: "colour"; clusters?: number; class_weight?: "none" | "balanced"; seed?: number }
    | { method: "texture"; atoms?: number; patch_size?: number; class_weight?: "none" | "balanced"; seed?: number }
    | { method: "patch-kpca"; landmarks?: number; size?: number; class_weight?: "none" | "balanced"; seed?: number }
    | { method: "patch-gev"; clusters?: number; size?: number; class_weight?: "none" | "balanced"; seed?: number }
    | { method: "lowrank-src"; size?: number; class_weight?: "none" | "balanced"; seed?: number }
    | { method: "cfl"; length?: number; lambda?: number; class_weight?: "none" | "balanced"; seed?: number }
    | { method: "kpca"; rank?: number; landmarks?: number; kernel?: "rbf" | "poly" | "linear"; gamma?: number; standardize?: boolean; seed?: number }
    | { method: "gev-kmeans"; clusters?: number; max_iterations?: number; tolerance?: number; standardize?: boolean; seed?: number }
    | { method: "auto"; target: string; target_kind?: "number" | "class"; class_weight?: "none" | "balanced"; seed?: number }
    | { method: "rdbm"; hidden?: number; layers?: number; epochs?: number; seed?: number }
    | { method: "rdam"; hidden?: number; layers?: number; epochs?: number; seed?: number; shape?: "linear" | "deep" }
    | { method: "onnx"; channels?: 1 | 3; channels_last?: boolean; precision?: "float32" | "float16"; input_width?: number; input_height?: number; multiple?: number; least_side?: number; scale?: number; range?: "0..1" | "-1..1" | "0..255"; output_range?: "0..1" | "-1..1" | "0..255"; mask_marks?: "none" | "holes" | "known"; reach?: number }
    | { method?: undefined }
  );
  "transform": { format?: "json" | "npz" | "zip" | "csv" | "npy" | "mp4" | "mov" | "webm" | "mkv" | "avi"; axes?: string; arrays?: string; columns?: string; header?: boolean; row_names?: string; sheet?: string; missing?: "zero"; rows?: "pixels"; source?: string; destination?: string; callback?: string } & (
    | { method?: "svd"; model: string }
    | { method?: "pca"; model: string }
    | { method?: "ksvd"; model: string; sparsity?: number }
    | { method?: "stark"; model: string; sparsity?: number }
    | { method?: "nmf"; model: string }
    | { method?: "cnmf"; model: string }
    | { method?: "modl"; model: string }
    | { method?: "cfl"; model: string; sparse?: boolean }
    | { method?: "kpca"; model: string }
    | { method?: "gev-kmeans"; model: string }
    | { method?: "rdbm"; model: string }
    | { method?: "rdam"; model: string; fit?: "fa" | "fc" | "ic"; box?: string }
  );
  "predict": { format?: "json" | "csv"; columns?: string; header?: boolean; row_names?: string; sheet?: string; missing?: "zero"; source?: string; destination?: string; callback?: string } & (
    | { method?: "modl"; model: string }
    | { method?: "slrm"; model: string }
    | { method?: "auto"; model: string }
  );
  "recommend": { format?: "json" | "csv"; columns?: string; header?: boolean; sheet?: string; source?: string; destination?: string; callback?: string } & (
    | { method?: "modl"; model: string; top?: number }
  );
  "classify": { format?: "json" | "csv"; axes?: string; columns?: string; header?: boolean; row_names?: string; sheet?: string; missing?: "zero"; source?: string; destination?: string; callback?: string } & (
    | { method?: "auto"; model: string }
    | { method?: "colour"; model: string }
    | { method?: "texture"; model: string }
    | { method?: "patch-kpca"; model: string }
    | { method?: "patch-gev"; model: string }
    | { method?: "lowrank-src"; model: string }
    | { method?: "cfl"; model: string }
    | { method?: "auto"; model: string }
  );
  "update": { name: string; format?: "json" | "npz" | "zip" | "csv" | "npy" | "mp4" | "mov" | "webm" | "mkv" | "avi"; axes?: string; arrays?: string; columns?: string; header?: boolean; row_names?: string; sheet?: string; missing?: "zero"; rows?: "pixels"; source?: string; destination?: string; callback?: string } & (
    | { method?: "online-rpca" }
    | { method?: "online-svd" }
    | { method?: "modl" }
  );
  "preview": { format?: "png" | "jpeg" | "webp" | "tiff" | "avif" | "npy" | "gif" | "zip" | "npz" | "mp4" | "mov" | "webm" | "mkv" | "avi" | "json" | "csv"; axes?: string; sheet?: string; source?: string; destination?: string; callback?: string } & (
    | { method?: "auto"; plane?: number; black?: number; white?: number; max_rows?: number }
  );
}

export interface Fields {
  "denoise": "image" | "data";
  "super-resolve": "image" | "data";
  "inpaint": "image" | "data" | "mask";
  "deblur": "image" | "data" | "kernel";
  "rectify": "image" | "data" | "points";
  "factorize": "image" | "data";
  "impute": "image" | "data";
  "train": "image" | "data" | "occluded";
  "transform": "image" | "data";
  "predict": "image" | "data";
  "recommend": "image" | "data";
  "classify": "image" | "data";
  "update": "image" | "data" | "mask";
  "preview": "image" | "data";
}
