/** The API reference as one page, from the OpenAPI document and the catalog. `html` escapes what it is given. */
import { html } from "hono/html";
import {
  describeTask,
  INPUT_DESCRIPTIONS,
  type MethodDescription,
  TASK_DESCRIPTIONS,
  valuesOf,
} from "../src/methods/describe.ts";
import { type Task, TASKS } from "../src/methods/method.ts";
import { requestOptionsOf } from "../src/methods/validate.ts";
import { openApiDocument } from "./openapi.ts";

type Html = ReturnType<typeof html>;

interface Operation {
  operationId: string;
  summary: string;
  responses: Record<string, { description: string; content?: Record<string, unknown> }>;
}

interface Route extends Operation {
  verb: string;
  path: string;
}

const CONVENTIONS = [
  [
    "Input",
    "The raw body, or multipart files named image (repeatable) or data. The kind of file is read from its bytes.",
  ],
  ["Options", "Query parameters or multipart text fields. An unknown one is refused."],
  [
    "Report",
    "What ran, with the options as resolved and any warnings: in the JSON, or in the header Patchcube-Report.",
  ],
  ["Errors", "application/problem+json, with the cause in detail."],
  ["Jobs", "With the header Prefer: respond-async, a request that computes answers 202 with a job to follow."],
  ["Retries", "With the header Idempotency-Key, sending a job again gives the same job."],
  ["Keys", "Where the server has keys, send Authorization: Bearer KEY."],
];

/** For each task, curl's arguments before the address, the query, and where the reply goes if it is a file. */
const EXAMPLES: Record<Task, [input: string, query?: string, output?: string]> = {
  "denoise": ["-F image=@noisy.jpg", "", "clean.jpg"],
  "super-resolve": ["-F image=@small.png", "scale=3", "large.png"],
  "inpaint": ["-F image=@photo.jpg -F mask=@mask.png", "", "repaired.jpg"],
  "deblur": ["-F image=@shaken.jpg", "", "sharp.jpg"],
  "rectify": ["-F data=@views.zip -F points=@points.csv", "views=3x3", "rectified.zip"],
  "factorize": ["-F data=@table.csv", "method=nmf&rank=3"],
  "impute": ["-F data=@gaps.csv", "", "filled.csv"],
  "train": ["-T flats.csv", "method=auto&target=price"],
  "transform": ["-F data=@table.csv", "model=NAME"],
  "predict": ["-F data=@new-flats.csv", "model=NAME"],
  "recommend": ["-F data=@users.csv", "model=NAME&top=5"],
  "classify": ["-F image=@swatch.png", "model=NAME"],
  "update": ["-F data=@more.csv"],
  "preview": ["-F image=@stack.tif", "plane=2", "plane.png"],
};

function exampleOf({ verb, path }: Route, task?: Task): string {
  const file = { "file": "model.safetensors", "atoms.png": "atoms.png", "result": "result" }[path.split("/").at(-1)!];
  const [input, query, output] = task ? EXAMPLES[task] : [verb === "GET" ? "" : `-X ${verb}`, "", file];
  const address = `localhost:8000${path.replace(/\{(\w+)\}/, (_, name) => name.toUpperCase())}`;
  return ["curl --fail-with-body", input, query ? `'${address}?${query}'` : address, output && `-o ${output}`]
    .filter(Boolean).join(" ");
}

export function referencePage(): string {
  const paths = openApiDocument(false).paths as Record<string, Record<string, Operation>>;
  const routes = Object.entries(paths).flatMap(([path, verbs]) =>
    Object.entries(verbs).map(([verb, operation]) => ({ ...operation, verb: verb.toUpperCase(), path }))
  );
  const links = routes.map(({ operationId, verb, path }) => html`<a href="#${operationId}">${verb} ${path}</a>`);
  return html`
    <!DOCTYPE html>
    <html lang="en">
      <head>
        <meta charset="utf-8">
        <meta name="viewport" content="width=device-width, initial-scale=1">
        <title>patchcube API reference</title>
        <link rel="icon" href="playground/icon.svg">
        <link rel="stylesheet" href="playground/style.css">
      </head>
      <body>
        <header><h1>patchcube API reference</h1><a href="./">Playground</a><a href="openapi.json">OpenAPI</a></header>
        <main class="reference">
              <section class="panel"><h2>Routes</h2><nav>${links}</nav></section>
              <section class="panel">
                <h2>For every route</h2>
                ${CONVENTIONS.map(([topic, text]) => html`<p><strong>${topic}.</strong> ${text}</p>`)}
              </section>
              ${routes.map(routeSection)}
            </main>
      </body>
    </html>
  `.toString();
}

function routeSection(route: Route): Html {
  const { operationId, verb, path, summary, responses } = route;
  const task = TASKS.find((name) => TASK_DESCRIPTIONS[name].verb === verb && TASK_DESCRIPTIONS[name].path === path);
  const { methods = [], options = [], inputs = [] } = task ? describeTask(task) : {};
  const shared = options.filter(({ name }) => requestOptionsOf(task!).includes(name));
  const answers = Object.entries(responses).filter(([status]) => status !== "default");
  return html`<section class="panel" id="${operationId}">
    <h2>${verb} ${path}</h2>
    <p>${prose(summary)}</p>
    <pre tabindex="0">${exampleOf(route, task)}</pre>
    ${inputs.map((kind) => html`<p><strong>Input, ${kind}.</strong> ${prose(INPUT_DESCRIPTIONS[kind])}</p>`)}
    ${
    table([
      ...shared.map(({ name, schema, description }) => [name, valuesOf(schema), description]),
      ...answers.map((
        [status, { description, content = {} }],
      ) => [`→ ${status}`, Object.keys(content).join(", "), description]),
    ])
  }
    ${methods.map(methodSection)}
  </section>`;
}

function methodSection(
  { task, name, summary, paper, selected_by, model, inputs, side_inputs, options, arrays = {} }: MethodDescription,
): Html {
  const required = (isRequired: boolean): string => isRequired ? ", required" : "";
  // An update names its model in the path.
  const rows = [
    ...model && requestOptionsOf(task).includes("model")
      ? [["model", `text${required(model.required)}`, `One trained with ${model.trained_by.join(", ")}.`]]
      : [],
    ...Object.entries(side_inputs).map((
      [field, side],
    ) => [field, `a multipart file${required(side.required)}`, side.description]),
    ...Object.entries(options.properties).map(([option, schema]) => {
      const fallback = schema.default === undefined ? "" : `, default ${schema.default}`;
      return [
        option,
        `${valuesOf(schema)}${fallback}${required(options.required.includes(option))}`,
        schema.description ?? "",
      ];
    }),
    ...Object.entries(arrays).map(([array, { axes, meaning }]) => [`→ ${array}`, axes.join(" × "), meaning]),
  ];
  return html`<details>
    <summary><strong>method=${name}</strong>${selected_by && ` with ${selected_by}`}: ${prose(summary)}</summary>
    <p class="hint">Input: ${inputs.join(", ")}.${paper && ` Paper: ${paper}`}</p>
    ${table(rows)}
  </details>`;
}

/** The catalog's text, with what it has between backticks as code. */
function prose(text = ""): (Html | string)[] {
  return text.split("`").map((part, index) => index % 2 ? html`<code>${part}</code>` : part);
}

function table(rows: string[][]): Html {
  const lines = rows.map(([name, values, description]) =>
    html`
      <tr>
        <td><code>${name}</code></td>
        <td class="hint">${values}</td>
        <td>${prose(description)}</td>
      </tr>
    `
  );
  return html`<table>${lines}</table>`;
}
