/// <reference lib="dom" />
/** Builds elements. Strings only ever become text nodes, so a user's names and labels cannot become markup. */

export type Child = Node | string | false | undefined;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  return fill(Object.assign(document.createElement(tag), properties), ...children);
}

export function fill<Parent extends Element>(parent: Parent, ...children: Child[]): Parent {
  parent.replaceChildren(...children.filter((child) => child !== false && child !== undefined));
  return parent;
}

export function byId<Type extends HTMLElement>(id: string): Type {
  return document.getElementById(id) as Type;
}

export function hint(...children: Child[]): HTMLElement {
  return element("p", { className: "hint" }, ...children);
}

/** The catalog's text, with what it has between backticks as code. */
export function prose(text = ""): Child[] {
  return text.split("`").map((part, index) => index % 2 ? element("code", {}, part) : part);
}

export function row(...children: Child[]): HTMLElement {
  return element("div", { className: "row" }, ...children);
}

export function button(text: string, onclick: () => unknown, ariaLabel: string | null = null): HTMLButtonElement {
  return element("button", { type: "button", onclick, ariaLabel }, text);
}

/** `onChange` is called at once too, and gives the text that stands beside the slider. */
export function slider(
  label: string,
  range: { min: number; max: number; value: number },
  onChange: (value: number) => string,
): HTMLLabelElement {
  const { min, max, value } = range;
  const input = element("input", { type: "range", ariaLabel: label, min: `${min}`, max: `${max}`, value: `${value}` });
  const shown = element("span", { className: "hint" }, onChange(value));
  input.oninput = () => shown.textContent = onChange(input.valueAsNumber);
  return element("label", { className: "slider" }, label, input, shown);
}

/** The browser holds a blob for as long as it has a URL, so each part of the page frees its own when it is redrawn. */
export class BlobUrls {
  private urls: string[] = [];

  of(blob: Blob): string {
    this.urls.push(URL.createObjectURL(blob));
    return this.urls.at(-1)!;
  }

  free(): void {
    for (const url of this.urls.splice(0)) URL.revokeObjectURL(url);
  }
}

/** Makes the file only when it is asked for, and takes no click meanwhile. */
export function saveButton(text: string, name: string, make: () => Blob | Promise<Blob>): HTMLButtonElement {
  const save = async (): Promise<void> => {
    const href = URL.createObjectURL(await make());
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };
  const trouble = warning("");
  const control = button(text, async () => {
    if (control.ariaDisabled) return;
    control.ariaDisabled = "true";
    trouble.remove();
    await save().catch((error) => control.after(fill(trouble, error.message)));
    control.ariaDisabled = null;
  });
  return Object.assign(control, { title: name });
}

export function warning(text: string): HTMLElement {
  return element("p", { className: "warning" }, text);
}

/** Nothing where the browser cannot decode the picture. */
export async function loadImage(src: string, alt: string): Promise<HTMLImageElement | undefined> {
  const image = element("img", { src, alt, draggable: false });
  return await image.decode().then(() => image, () => undefined);
}

export function shortNumber(value: number, digits = 4): string {
  return String(Number.isSafeInteger(value) ? value : Number(value.toPrecision(digits)));
}
