/** The request's form, made from the catalog. */
import type { MethodDescription, OptionSchema, TaskDescription } from "../methods/describe.ts";
import type { Card } from "../models/file.ts";
import type { Order } from "./api.ts";
import { byId, element, fill, hint } from "./dom.ts";

export interface Task extends TaskDescription {
  name: string;
  formats: string[];
  methods: MethodDescription[];
}

/** What the form is set to. It outlives the fields, which are drawn again when the task, model or method changes. */
export interface Choice {
  task: string;
  model?: string;
  /** The entry's title. */
  method?: string;
  values?: Record<string, string>;
}

type Control = HTMLInputElement | HTMLSelectElement;

const IMPORT = "import a model file";

function titleOf({ name, selected_by }: MethodDescription): string {
  return selected_by ? `${name} (with ${selected_by})` : name;
}

export class RequestForm {
  private readonly tasks: Task[];
  private readonly onChange: () => void;
  private choice: Choice;
  private sideFiles = new Map<string, HTMLInputElement>();
  private models: Card[] = [];
  private entry?: MethodDescription;
  private options: Control[] = [];

  constructor(tasks: Task[], onChange: () => void) {
    this.tasks = tasks;
    this.onChange = onChange;
    this.choice = { task: tasks[0].name };
  }

  get task(): Task {
    return this.tasks.find(({ name }) => name === this.choice.task)!;
  }

  choose(choice: Choice): void {
    this.choice = choice;
    this.draw();
  }

  /** Sets an option if the user has not. */
  suggest(option: string, value: string): void {
    this.choose({ ...this.choice, values: { [option]: value, ...this.choice.values } });
  }

  setModels(models: Card[]): void {
    this.models = models;
    this.draw();
  }

  /** The first task that takes the model. */
  taskFor({ method }: Card): string | undefined {
    const takers = this.tasks.filter(({ methods }) => methods.some(({ model }) => model?.trained_by.includes(method)));
    return (takers.find(({ name }) => name === "classify") ?? takers[0])?.name;
  }

  order(files: File[]): Order {
    const { task: { verb, path }, entry, choice: { model, values } } = this;
    const filled = this.options.filter(({ value }) => value.trim() !== "");
    const options = {
      ...entry && { method: entry.name },
      ...model && !path.includes("{name}") && { model },
      ...Object.fromEntries(filled.map(({ name, value }) => [name, value.trim()])),
    };
    const field = files.length > 1 || files[0]?.type.startsWith("image/") ? "image" : "data";
    const side = Object.keys(entry?.side_inputs ?? {}).flatMap((name) =>
      Array.from(this.sideFiles.get(name)!.files!, (file): [string, File] => [name, file])
    );
    return {
      verb,
      path: path.slice(1).replace("{name}", encodeURIComponent(model || values?.name?.trim() || "my-model")),
      options,
      files: [...files.map((file): [string, File] => [field, file]), ...side],
    };
  }

  private draw(): void {
    const { task, choice } = this;
    const focused = document.activeElement?.id;
    const takes = (entry: MethodDescription, card: Card): boolean => !!entry.model?.trained_by.includes(card.method);
    const usable = this.models.filter((card) => task.methods.some((entry) => takes(entry, card)));
    const needsModel = task.methods.every(({ model }) => model?.required);
    const card = usable.find(({ name }) => name === choice.model) ?? (needsModel ? usable[0] : undefined);
    choice.model = card?.name;
    let entries = task.methods.filter((entry) => card ? takes(entry, card) : !entry.model?.required);
    const selected = entries.filter(({ selected_by }) => selected_by && card?.options[selected_by] !== undefined);
    if (selected.length > 0) entries = selected;
    const entry = entries.find((candidate) => titleOf(candidate) === choice.method) ?? entries[0];
    this.entry = choice.method === IMPORT ? undefined : entry;

    const isTraining = task.name === "train";
    const chooser = (name: "task" | "model" | "method", values: string[], value: string): Control => {
      const control = dropdown(name, values, value, "none");
      control.onchange = () => this.choose({ ...name !== "task" && choice, task: choice.task, [name]: control.value });
      return control;
    };
    const methods = [...entries.map(titleOf), ...isTraining ? [IMPORT] : []];
    const noModel = needsModel && !card ? "Train a model for this task first." : "";
    this.options = [];
    fill(
      byId("fields"),
      field(chooser("task", this.tasks.map(({ name }) => name), task.name), task.summary),
      (usable.length > 0 || needsModel) &&
        field(
          chooser("model", [...needsModel && card ? [] : [""], ...usable.map(({ name }) => name)], choice.model ?? ""),
          noModel,
        ),
      methods.length > 0 &&
        field(chooser("method", methods, this.entry ? titleOf(this.entry) : IMPORT), this.entry?.summary),
      isTraining && field(this.control("name", { type: "string", default: "my-model" }), "The name to store it under."),
      ...this.methodFields(),
      isTraining &&
        this.optionField("replace", {
          type: "boolean",
          default: false,
          description: "Overwrite a model of this name.",
        }),
      task.formats.length > 1 && this.formatField(),
    );
    if (focused) byId(focused)?.focus();
    this.onChange();
  }

  private methodFields(): HTMLElement[] {
    if (!this.entry) return [];
    const { side_inputs, options: { properties, required }, selected_by } = this.entry;
    const files = Object.entries(side_inputs).map(([name, { description, required }]) => {
      const input = this.sideFiles.get(name) ?? element("input", { type: "file", name, onchange: this.onChange });
      this.sideFiles.set(name, Object.assign(input, { required }));
      return field(input, description);
    });
    const isRequired = (name: string): boolean => required.includes(name) || name === selected_by;
    return [
      ...files,
      ...Object.entries(properties).map(([name, schema]) => this.optionField(name, schema, isRequired(name))),
    ];
  }

  /** Arrays are asked for as npz, which is a fraction of JSON's size and is what the page draws. */
  private formatField(): HTMLElement {
    const { formats, answers } = this.task;
    return answers.includes("arrays")
      ? this.optionField("format", { enum: ["npz", ...formats.filter((format) => format !== "npz")] }, true)
      : this.optionField("format", { enum: formats, default: "as the input" });
  }

  private optionField(name: string, schema: OptionSchema, isRequired = false): HTMLElement {
    const control = this.control(name, schema, isRequired);
    this.options.push(control);
    return field(control, schema.description);
  }

  /** Left empty, an option is not sent. Values are not checked here: the server's refusal says it better. */
  private control(name: string, schema: OptionSchema, required = false): Control {
    const values = this.choice.values ??= {};
    const fallback = schema.default === undefined ? "" : `${schema.default}`;
    const choices = choicesOf(schema);
    const control = choices
      ? dropdown(
        name,
        required ? choices : ["", ...choices],
        values[name],
        fallback ? `default: ${fallback}` : "default",
      )
      : element("input", { name, value: values[name] ?? "", placeholder: fallback, autocapitalize: "off" });
    control.required = required;
    control.oninput = () => {
      values[name] = control.value;
      this.onChange();
    };
    return control;
  }
}

function choicesOf(schema: OptionSchema): string[] | undefined {
  if (schema.type === "boolean") return ["true", "false"];
  return schema.const !== undefined ? [`${schema.const}`] : schema.enum?.map(String);
}

function dropdown(name: string, values: string[], chosen: string | undefined, emptyText: string): HTMLSelectElement {
  const options = values.map((value) => element("option", { value, selected: value === chosen }, value || emptyText));
  return element("select", { name }, ...options);
}

function field(control: Control, description = ""): HTMLElement {
  control.id = `field-${control.name}`;
  const words = description.split("`").map((text, index) => index % 2 ? element("code", {}, text) : text);
  const help = Object.assign(hint(...words), { id: `${control.id}-help` });
  control.setAttribute("aria-describedby", help.id);
  const mark = control.required && control instanceof HTMLInputElement &&
    element("span", { className: "hint" }, " required");
  const label = element("label", { htmlFor: control.id }, control.name);
  return element("div", { className: "field" }, label, mark, control, help);
}
