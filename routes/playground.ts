/** The playground at `/` and the API reference at `/docs`. Neither makes a request to any other server. */
import { readdirSync, readFileSync } from "node:fs";
import { stripTypeScriptTypes } from "node:module";
import { extname } from "node:path";
import { type Context, Hono } from "hono";
import { Refusal } from "../engine/refusal.ts";
import { FORMATS_BY_ANSWER } from "../src/formats/negotiate.ts";
import { quote } from "../src/formats/refusals.ts";
import { describeTask, TASK_DESCRIPTIONS } from "../src/methods/describe.ts";
import { TASKS } from "../src/methods/method.ts";
import { referencePage } from "./reference.ts";

/** This file lies one folder below the package's root, in routes/ and in the bundle alike. */
const ASSETS = new URL("../src/playground/", import.meta.url);

const CONTENT_TYPES: Record<string, string> = {
  ".html": "text/html",
  ".css": "text/css",
  ".svg": "image/svg+xml",
  ".js": "text/javascript",
  ".ts": "text/javascript",
};
const POLICY = "default-src 'self'; img-src 'self' blob:; base-uri 'none'; frame-ancestors 'none'";

function send(context: Context, name: string, text: string): Response {
  return context.body(text, 200, {
    "Content-Type": `${CONTENT_TYPES[extname(name)]}; charset=utf-8`,
    "Content-Security-Policy": POLICY,
    "Cache-Control": "no-cache",
  });
}

/** The page's TypeScript loses its types on the way out, so that it needs no build. */
function readAsset(name: string): string | undefined {
  if (name === "fflate.js") return readFileSync(new URL(import.meta.resolve("fflate/browser")), "utf8");
  if (!readdirSync(ASSETS).includes(name)) return undefined;
  const text = readFileSync(new URL(name, ASSETS), "utf8");
  return extname(name) === ".ts" ? stripTypeScriptTypes(text) : text;
}

/** The catalog as the form needs it. Like /openapi.json it takes no key, so the form is there before one is typed. */
function describeTasks(): unknown[] {
  return TASKS.map((name) => {
    const task = TASK_DESCRIPTIONS[name];
    const formats = new Set(task.answers.flatMap((kind) => FORMATS_BY_ANSWER[kind]));
    return { name, ...task, formats: [...formats], methods: describeTask(name).methods };
  });
}

export function playgroundRoutes(): Hono {
  const texts = new Map<string, string>();
  const asset = (context: Context, name: string): Response => {
    const text = texts.get(name) ?? readAsset(name);
    if (text === undefined) throw new Refusal("missing", `The playground has no file ${quote(name)}.`);
    texts.set(name, text);
    return send(context, name, text);
  };
  let tasks: unknown[] | undefined;
  let reference: string | undefined;
  return new Hono()
    .get("/", (context) => asset(context, "index.html"))
    .get("/playground/tasks.json", (context) => context.json(tasks ??= describeTasks()))
    .get("/playground/:name", (context) => asset(context, context.req.param("name")))
    .get("/docs", (context) => send(context, "docs.html", reference ??= referencePage()));
}
