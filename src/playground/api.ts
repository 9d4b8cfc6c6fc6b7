/** The server, and the key to it. Paths are relative, so that the page also works under a proxy's prefix. */
import { type ClientSettings, Patchcube, ProblemError } from "../client/mod.ts";
import { byId } from "./dom.ts";

/** A request that computes, as the form describes it. */
export interface Order {
  verb: string;
  path: string;
  options: Record<string, string>;
  files: [field: string, file: File][];
}

const keyField = byId<HTMLInputElement>("key");

export function apiKey(): string {
  return keyField.value.trim();
}

export function server(settings: ClientSettings = { retries: 2 }): Patchcube {
  // A header cannot carry other letters, so the server could never take such a key.
  const key = apiKey().replace(/[^!-~]/g, "?");
  return new Patchcube(new URL(".", location.href), { key, ...settings });
}

export function pathWithQuery({ path, options }: Order): string {
  return `${path}?${new URLSearchParams(options)}`.replace(/\?$/, "");
}

export function isStatus(error: unknown, status: number): boolean {
  return error instanceof ProblemError && error.status === status;
}

/** An error in words for the page. A refused key also brings up the key's field. */
export function explain(error: unknown): string {
  if (!isStatus(error, 401)) return (error as Error).message;
  byId("key-form").hidden = false;
  byId("key-problem").textContent = apiKey()
    ? "The server does not know this key. Check it, and try again."
    : "This server needs a key. Paste yours here, or ask whoever runs the server for one.";
  return "Enter an API key at the top of the page first.";
}

/**
 * `onChange` is called at once too, and should fail if the server refuses the key. Leaving the field changes nothing,
 * since the page would shift under the click that left it.
 */
export function watchKey(onChange: () => Promise<void>): void {
  keyField.value = sessionStorage.getItem("key") ?? "";
  keyField.oninput = () => {
    sessionStorage.setItem("key", apiKey());
    byId("key-problem").textContent = "";
  };
  byId("key-form").hidden = apiKey() === "";
  byId("key-form").onsubmit = (event) => {
    event.preventDefault();
    onChange();
  };
  onChange();
}
