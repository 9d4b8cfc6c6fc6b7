/** The playground at `/` and the API reference at `/docs`. Neither makes a request to any other server. */
import { readdirSync, readFileSync } from "node:fs";
import { stripTypeScriptTypes } from "node:module";
import { extname } from "node:path";
import { type Context, Hono } from "hono";
import { Refusal } from "../engine/refusal.ts";
import { quote } from "../src/formats/refusals.ts";
import { describeTask, TASK_DESCRIPTIONS } from "../src/methods/describe.ts";
import { TASKS } from "../src/methods/method.ts";
import { requestOptionsOf } from "../src/methods/validate.ts";
import { referencePage } from "./reference.ts";

/** This file lies one folder below the package's root, in routes/ and in the bundle alike. */
const SOURCES = new URL("../src/", import.meta.url);

/** The form has its own controls for the first two, and the page is where its files come from and go. */
const NOT_OFFERED = ["method", "model", "source", "destination", "callback"];

const CONTENT_TYPES: Record<string, string> = {
  ".html": "text/html",
  ".css": "text/css",
  ".svg": "image/svg+xml",
  ".js": "text/javascript",
  ".ts": "text/javascript",
};
const POLICY = "default-src 'self'; img-src 'self' blob:; media-src blob:; base-uri 'none'; frame-ancestors 'none'";

function send(context: Context, name: string, text: string): Response {
  return context.body(text, 200, {
    "Content-Type": `${CONTENT_TYPES[extname(name)]}; charset=utf-8`,
    "Content-Security-Policy": POLICY,
    "Cache-Control": "no-cache",
  });
}

/** A library that comes only as a UMD bundle, as a module. */
function umdAsModule(bundle: string, packageName: string): string {
  const text = readFileSync(new URL(bundle, import.meta.resolve(packageName)), "utf8");
  return `const exports = {}, module = { exports };\n${text}\nexport default module.exports;`;
}

const LIBRARIES = new Map([
  ["fflate.js", () => readFileSync(new URL(import.meta.resolve("fflate/browser")), "utf8")],
  ["chart.js", () => umdAsModule("chart.umd.min.js", "chart.js").replace(/^\/\/# sourceMappingURL.*/m, "")],
  ["papaparse.js", () => umdAsModule("papaparse.min.js", "papaparse")],
]);

/** The page's TypeScript loses its types on the way out, so that it needs no build. */
function readAsset(folder: string, name: string): string | undefined {
  if (LIBRARIES.has(name)) return LIBRARIES.get(name)!();
  if (!readdirSync(new URL(folder, SOURCES)).includes(name)) return undefined;
  const text = readFileSync(new URL(`${folder}/${name}`, SOURCES), "utf8");
  return extname(name) === ".ts" ? stripTypeScriptTypes(text) : text;
}

/** The catalog as the form needs it. Like /openapi.json it takes no key, so the form is there before one is typed. */
function describeTasks(): unknown[] {
  return TASKS.filter((task) => task !== "preview").map((task) => {
    const { methods, options } = describeTask(task);
    const offered = options.filter(({ name }) => requestOptionsOf(task).includes(name) && !NOT_OFFERED.includes(name));
    // The page asks for arrays as npz, and curl gets JSON without asking.
    const schemas = offered.map((
      { name, schema, description },
    ) => [name, { ...schema, enum: schema.enum?.filter((value) => value !== "json"), description }]);
    return { name: task, ...TASK_DESCRIPTIONS[task], options: Object.fromEntries(schemas), methods };
  });
}

export function playgroundRoutes(): Hono {
  const texts = new Map<string, string>();
  const asset = (context: Context, name: string, folder = "playground"): Response => {
    const text = texts.get(`${folder}/${name}`) ?? readAsset(folder, name);
    if (text === undefined) throw new Refusal("missing", `The playground has no file ${quote(name)}.`);
    texts.set(`${folder}/${name}`, text);
    return send(context, name, text);
  };
  let tasks: unknown[] | undefined;
  let reference: string | undefined;
  return new Hono()
    .get("/", (context) => asset(context, "index.html"))
    .get("/playground/tasks.json", (context) => context.json(tasks ??= describeTasks()))
    .get("/playground/:name", (context) => asset(context, context.req.param("name")))
    .get("/client/mod.ts", (context) => asset(context, "mod.ts", "client"))
    .get("/docs", (context) => {
      // The page's links are relative, and would miss from one folder down.
      if (new URL(context.req.url).pathname.endsWith("/")) return context.redirect("../docs", 308);
      return send(context, "docs.html", reference ??= referencePage());
    });
}
