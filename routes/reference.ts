/** The API reference as one page, from the OpenAPI document and the catalog. `html` escapes what it is given. */
import { html } from "hono/html";
import { describeTask, type MethodDescription, TASK_DESCRIPTIONS, valuesOf } from "../src/methods/describe.ts";
import { TASKS } from "../src/methods/method.ts";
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

function routeSection({ operationId, verb, path, summary, responses }: Route): Html {
  const task = TASKS.find((name) => TASK_DESCRIPTIONS[name].verb === verb && TASK_DESCRIPTIONS[name].path === path);
  const { methods = [], options = [] } = task ? describeTask(task) : {};
  const shared = options.filter(({ name }) => requestOptionsOf(task!).includes(name));
  const answers = Object.entries(responses).filter(([status]) => status !== "default");
  return html`<section class="panel" id="${operationId}">
    <h2>${verb} ${path}</h2>
    <p>${prose(summary)}</p>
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
