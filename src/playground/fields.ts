/** The form's controls, made from options' schemas. */
import type { OptionSchema } from "../methods/describe.ts";
import { type Child, element, hint, prose } from "./dom.ts";

export type Control = HTMLInputElement | HTMLSelectElement;

function choicesOf(schema: OptionSchema): string[] | undefined {
  if (schema.type === "boolean") return ["true", "false"];
  return schema.const !== undefined ? [`${schema.const}`] : schema.enum?.map(String);
}

export function dropdown(name: string, values: string[], chosen: string | undefined, emptyText = ""): Control {
  const options = values.map((value) => element("option", { value, selected: value === chosen }, value || emptyText));
  return element("select", { name }, ...options);
}

/** Left empty, an option is not sent. Values are not checked here: the server's refusal says it better. */
export function controlFor(name: string, schema: OptionSchema, required: boolean, value = ""): Control {
  const fallback = schema.default === undefined ? "" : `${schema.default}`;
  const choices = choicesOf(schema);
  const control = choices
    ? dropdown(name, required ? choices : ["", ...choices], value, fallback ? `default: ${fallback}` : "default")
    : element("input", { name, value, placeholder: fallback, autocapitalize: "off" });
  return Object.assign(control, { required });
}

export function field(control: Control, description?: string, ...below: Child[]): HTMLElement {
  control.id = `field-${control.name}`;
  const help = Object.assign(hint(...prose(description)), { id: `${control.id}-help` });
  control.setAttribute("aria-describedby", help.id);
  const mark = control.required && control instanceof HTMLInputElement &&
    element("span", { className: "hint" }, " required");
  const label = element("label", { htmlFor: control.id }, control.name);
  return element("div", { className: "field" }, label, mark, control, ...below, help);
}

/** Draws the form anew, and leaves the focus and the caret where they were. */
export function keepingFocus(draw: () => void): void {
  const { id, selectionStart, selectionEnd } = document.activeElement as HTMLInputElement;
  draw();
  const control = document.getElementById(id) as HTMLInputElement | null;
  control?.focus({ preventScroll: true });
  if (typeof selectionStart === "number") control?.setSelectionRange(selectionStart, selectionEnd);
}
