/** /openapi.json. The routes that compute are described from the catalog. */
import { Hono } from "hono";
import { z } from "zod";
import manifest from "../package.json" with { type: "json" };
import { CONTENT_TYPES, FORMATS_BY_ANSWER } from "../src/formats/negotiate.ts";
import type { Answer } from "../src/formats/types.ts";
import { describeTask, INPUT_DESCRIPTIONS, TASK_DESCRIPTIONS } from "../src/methods/describe.ts";
import { type Task, TASKS } from "../src/methods/method.ts";
import { CARD } from "../src/models/file.ts";
import { LONGEST_KEY } from "./idempotency.ts";

type Json = Record<string, unknown>;

const BINARY = { type: "string", format: "binary" };
const schemaNamed = (name: string): Json => ({ $ref: `#/components/schemas/${name}` });
const objectOf = (properties: Json, required = Object.keys(properties)): Json => ({
  type: "object",
  properties,
  required,
});
const text = { type: "string" };
const fraction = { type: "number", minimum: 0, maximum: 1 };

const SCHEMAS = {
  Problem: objectOf({ type: text, title: text, status: { type: "integer" }, detail: text }),
  Report: {
    ...objectOf({
      method: text,
      backend: { enum: ["wasm", "webgpu"] },
      dispatches: { type: "integer", description: "How many shaders ran on the GPU. With none, `backend` is `wasm`." },
      seconds: { type: "number" },
      warnings: { type: "array", items: text },
    }),
    description: "Also the options as resolved, and `iterations` and `converged` from iterative methods.",
  },
  Receipt: {
    ...objectOf({ destination: text, content_type: text, bytes: { type: "integer" }, report: schemaNamed("Report") }, [
      "destination",
      "content_type",
      "bytes",
    ]),
    description: "Stands in for a result that was sent to `destination`.",
  },
  Card: z.toJSONSchema(CARD, { io: "input" }),
  Job: objectOf({
    id: text,
    state: { enum: ["queued", "running", "succeeded", "failed", "cancelled"] },
    progress: fraction,
    task: text,
    method: text,
    created_at: { ...text, format: "date-time" },
    finished_at: { ...text, format: "date-time" },
    result: text,
    report: schemaNamed("Report"),
    error: schemaNamed("Problem"),
  }, ["id", "state", "progress", "task", "created_at"]),
};

const ARRAYS = objectOf({
  arrays: { type: "object", additionalProperties: { type: "array" } },
  report: schemaNamed("Report"),
});
const JSON_ANSWERS: Partial<Record<Task, Json>> = {
  train: schemaNamed("Card"),
  impute: { anyOf: [ARRAYS, { type: "array" }] },
  predict: objectOf({
    predictions: { type: "array", items: { type: "number" } },
    ids: { type: "object", additionalProperties: { type: "array", items: text } },
    report: schemaNamed("Report"),
  }),
  recommend: objectOf({
    results: {
      type: "array",
      items: objectOf({
        user: text,
        items: { type: "array", items: objectOf({ item: text, score: { type: "number" } }) },
      }),
    },
    report: schemaNamed("Report"),
  }),
  preview: objectOf({ rows: { type: "array", items: { type: "array", items: text } }, report: schemaNamed("Report") }),
  classify: objectOf({
    results: {
      type: "array",
      items: objectOf({ name: text, label: text, scores: { type: "object", additionalProperties: fraction } }),
    },
    report: schemaNamed("Report"),
  }),
};

const RESULTS: Record<Answer["kind"], string> = {
  picture: "The image, in the format that it came in unless `format` or `Accept` asks for another.",
  pictures: "Several images come as a zip, under their own names.",
  arrays: "The method's named arrays. /v1/methods says what each means.",
  json: "An answer for each row, image or text of the input, in its order.",
};

const OWN_RESULTS: Partial<Record<Task, string>> = {
  train: "The card of the stored model.",
  preview:
    "A PNG, whose report has the file's `planes` and the values of `black` and `white`. For a table, its `rows`.",
};

function reply(description: string, contentType = "application/json", schema: Json = { type: "object" }): Json {
  return { description, content: { [contentType]: { schema } } };
}

const REFUSAL = reply("What was wrong, in `detail`.", "application/problem+json", schemaNamed("Problem"));
const JOB = reply("The job.", "application/json", schemaNamed("Job"));

const CALLBACKS = {
  ended: {
    "{$request.query.callback}": {
      post: {
        summary: "The job has ended. The headers are those of Standard Webhooks.",
        requestBody: { ...JOB, required: true },
        responses: { "2XX": { description: "Taken." }, default: { description: "It is sent again later." } },
      },
    },
  },
};

const REQUEST_HEADERS = [
  { name: "Prefer", description: "Answer at once, with a job.", schema: { ...text, enum: ["respond-async"] } },
  {
    name: "Idempotency-Key",
    description: "The same request with the same key gives the same job. Another request with that key is a 422.",
    schema: { ...text, minLength: 1, maxLength: LONGEST_KEY },
  },
].map((header) => ({ ...header, in: "header" }));

const OTHER_ROUTES: [verb: string, path: string, id: string, summary: string, status: number, response: Json][] = [
  ["get", "/v1/methods", "listMethods", "List every method, with its options.", 200, reply("The catalog.")],
  [
    "get",
    "/v1/models",
    "listModels",
    "List the stored models.",
    200,
    reply("Their cards.", undefined, objectOf({ models: { type: "array" } })),
  ],
  [
    "get",
    "/v1/models/{name}",
    "getModel",
    "Show a model's card.",
    200,
    reply("The card.", undefined, schemaNamed("Card")),
  ],
  ["delete", "/v1/models/{name}", "deleteModel", "Delete a model.", 204, { description: "It is gone." }],
  [
    "get",
    "/v1/models/{name}/file",
    "exportModel",
    "Export a model.",
    200,
    reply("Safetensors.", "application/octet-stream", BINARY),
  ],
  [
    "get",
    "/v1/models/{name}/atoms.png",
    "drawAtoms",
    "Draw a model's atoms.",
    200,
    reply("One sheet.", "image/png", BINARY),
  ],
  ["get", "/v1/jobs/{id}", "getJob", "Show a job's state and progress.", 200, JOB],
  ["delete", "/v1/jobs/{id}", "cancelJob", "Cancel a job.", 200, JOB],
  [
    "get",
    "/v1/jobs/{id}/events",
    "followJob",
    "Follow a job until it ends.",
    200,
    reply("A Job in each event.", "text/event-stream", text),
  ],
  [
    "get",
    "/v1/jobs/{id}/result",
    "getResult",
    "Fetch a job's result.",
    200,
    reply("The plain request's reply.", "*/*", BINARY),
  ],
  ["get", "/healthz", "health", "Check that the server answers.", 200, reply("It does.")],
  [
    "get",
    "/readyz",
    "readiness",
    "Check that the server takes jobs.",
    200,
    reply("With `backend`, `blas`, `ffmpeg` and any `gpu_error`."),
  ],
  ["get", "/metrics", "metrics", "Read Prometheus metrics.", 200, reply("The text format.", "text/plain", text)],
];

function pathParameters(path: string): Json[] {
  return [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({ name, in: "path", required: true, schema: text }));
}

function taskOperation(task: Task): Json {
  const { summary, path, answers } = TASK_DESCRIPTIONS[task];
  const { methods, options, inputs, sideInputs } = describeTask(task);
  const types = answers.flatMap((kind) => FORMATS_BY_ANSWER[kind]).map((format) => CONTENT_TYPES[format]);
  const json = types.includes(CONTENT_TYPES.json) ? [JSON_ANSWERS[task] ?? ARRAYS] : [];
  const result = OWN_RESULTS[task] ?? answers.map((kind) => RESULTS[kind]).join(" ");
  const files = Object.entries(sideInputs).map(([name, description]) => [name, { ...BINARY, description }]);
  const form = objectOf({ image: { type: "array", items: BINARY }, data: BINARY, ...Object.fromEntries(files) }, []);
  return {
    operationId: task.replace(/-(\w)/, (_, letter) => letter.toUpperCase()),
    summary,
    description: methods.map(({ name, selected_by: option, summary }) =>
      `- \`${name}\`${option ? ` with \`${option}\`` : ""}: ${summary}`
    ).join("\n"),
    parameters: [
      ...pathParameters(path),
      ...options.map(({ name, description, schema }) => ({ name, in: "query", description, schema })),
      ...REQUEST_HEADERS,
    ],
    requestBody: {
      description: [
        "The input itself, or a form, which may also hold the options. With `source`, nothing.",
        ...inputs.map((kind) => `- ${kind}: ${INPUT_DESCRIPTIONS[kind]}`),
      ].join("\n"),
      content: { "application/octet-stream": { schema: BINARY }, "multipart/form-data": { schema: form } },
    },
    responses: {
      [task === "train" ? 201 : 200]: {
        description: `${result} With \`destination\`, a receipt.`,
        headers: { "Patchcube-Report": { description: "The Report, as JSON.", schema: text } },
        content: {
          ...Object.fromEntries(types.map((type) => [type, { schema: BINARY }])),
          [CONTENT_TYPES.json]: { schema: { anyOf: [...json, schemaNamed("Receipt")] } },
        },
      },
      202: { ...JOB, description: "With `Prefer: respond-async` or `callback`, the job." },
      default: REFUSAL,
    },
    callbacks: CALLBACKS,
  };
}

export function openApiDocument(needsKey: boolean): Json {
  const paths: Record<string, Json> = {};
  const add = (verb: string, path: string, operation: Json): void => {
    const tag = /^\/v1\/(models|jobs)/.exec(path)?.[1] ?? (path.startsWith("/v1") ? "methods" : "operations");
    const isOpen = path === "/healthz" || path === "/readyz";
    (paths[path] ??= {})[verb] = { tags: [tag], ...operation, ...(isOpen && { security: [] }) };
  };
  for (const task of TASKS) {
    add(TASK_DESCRIPTIONS[task].verb.toLowerCase(), TASK_DESCRIPTIONS[task].path, taskOperation(task));
  }
  for (const [verb, path, operationId, summary, status, response] of OTHER_ROUTES) {
    add(verb, path, {
      operationId,
      summary,
      parameters: pathParameters(path),
      responses: { [status]: response, default: REFUSAL },
    });
  }
  const { name: title, version, description, license } = manifest;
  return {
    openapi: "3.1.0",
    info: { title, version, description, license: { name: license, identifier: license } },
    security: needsKey ? [{ key: [] }] : [],
    paths,
    components: { schemas: SCHEMAS, securitySchemes: { key: { type: "http", scheme: "bearer" } } },
  };
}

export function openApiRoutes(needsKey: boolean): Hono {
  let document: Json | undefined;
  return new Hono().get("/openapi.json", (context) => context.json(document ??= openApiDocument(needsKey)));
}
