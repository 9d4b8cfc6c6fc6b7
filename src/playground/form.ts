/** The request's form: the goals first, then what the chosen one asks, and the rest of the catalog folded away. */
import type { Card } from "../client/mod.ts";
import type { MethodDescription, OptionSchema } from "../methods/describe.ts";
import type { Order } from "./api.ts";
import { takes, type Task, titleOf, usesOf } from "./catalog.ts";
import { button, byId, type Child, element, fill } from "./dom.ts";
import { type Control, controlFor, dropdown, field, keepingFocus } from "./fields.ts";
import { type Goal, GOALS, type Preset } from "./goals.ts";
import { Inputs } from "./inputs.ts";

/** What the form is set to. It outlives the fields, which are drawn again when the task, model or method changes. */
interface Choice {
  task: string;
  /** Kept through tasks that cannot use it. */
  model?: string;
  /** The entry's title. */
  method?: string;
  values: Record<string, string>;
}

const IMPORT = "import a model file";
const DEFAULT_NAME = "my-model";
/** These describe one file, and would be wrong for the next. */
const OF_ONE_FILE = ["format", "container", "axes", "columns", "header", "row_names", "sheet", "box"];

export class RequestForm {
  readonly inputs: Inputs;
  entry?: MethodDescription;
  preset?: Preset;
  private readonly tasks: Task[];
  private readonly onChange: () => void;
  private choice: Choice = { task: GOALS[0].presets[0].task, values: {} };
  private models: Card[] = [];
  private card?: Card;
  private options: Control[] = [];
  private hasHadFiles = false;
  private sampleValues: Record<string, string> = {};

  constructor(tasks: Task[], onChange: () => void) {
    this.tasks = tasks;
    this.onChange = onChange;
    this.inputs = new Inputs(onChange);
  }

  get task(): Task {
    return this.tasks.find(({ name }) => name === this.choice.task)!;
  }

  /** Why the request cannot be sent yet. */
  get lack(): string | undefined {
    if (this.needsModel && !this.card) return "Choose a model first.";
    return this.inputs.files.length === 0 ? "Choose a file or the sample first." : undefined;
  }

  private get needsModel(): boolean {
    return this.task.methods.every(({ model }) => model?.required);
  }

  takeFiles(files: File[], isMadeHere = false, values: Record<string, string> = {}): void {
    if (this.hasHadFiles) { for (const option of OF_ONE_FILE) delete this.choice.values[option]; }
    // What a sample filled in goes with it, unless the user has changed that.
    for (const [option, value] of Object.entries(this.sampleValues)) {
      if (this.choice.values[option] === value) delete this.choice.values[option];
    }
    this.sampleValues = values;
    this.hasHadFiles = true;
    this.inputs.take(files, isMadeHere);
    this.choose({ values: { ...this.choice.values, ...values } });
  }

  use(card: Card): void {
    const [task = this.choice.task] = usesOf(card, this.tasks);
    this.choose({ task, model: card.name, method: undefined, values: {} });
  }

  setModels(models: Card[]): void {
    const isNews = JSON.stringify(models) !== JSON.stringify(this.models);
    this.models = models;
    if (isNews) this.choose({});
  }

  choose(change: Partial<Choice>): void {
    Object.assign(this.choice, change);
    keepingFocus(() => this.draw());
    this.onChange();
  }

  order(): Order {
    const { task: { verb, path }, entry, card, inputs: { files } } = this;
    const given = this.options.map(({ name, value }) => [name, value.trim()]).filter(([, value]) => value !== "");
    const { name = card?.name ?? DEFAULT_NAME, ...options } = Object.fromEntries(given);
    const field = files.length > 1 || files[0]?.type.startsWith("image/") ? "image" : "data";
    const side = Object.keys(entry?.side_inputs ?? {}).map((name) => [name, this.inputs.sideFile(name)]);
    return {
      verb,
      path: path.slice(1).replace("{name}", encodeURIComponent(name)),
      options: {
        ...entry && { method: entry.name },
        ...card && !path.includes("{name}") && { model: name },
        ...options,
      },
      files: [...files.map((file) => [field, file]), ...side.filter(([, file]) => file)] as Order["files"],
    };
  }

  private draw(): void {
    const { task, choice } = this;
    const usable = this.models.filter((card) => task.methods.some((entry) => takes(entry, card)));
    const card = this.card = usable.find(({ name }) => name === choice.model);
    const entries = task.methods.filter((entry) => card ? takes(entry, card) : !entry.model?.required);
    const named = entries.find((entry) => titleOf(entry) === choice.method);
    const entry = this.entry = choice.method === IMPORT ? undefined : named ?? entries[0];
    const title = entry ? titleOf(entry) : IMPORT;

    const ofTask = GOALS.flatMap(({ presets }) => presets).filter((preset) => preset.task === task.name);
    this.preset = ofTask.find(({ method = title }) => method === title);
    const nearest = this.preset ?? (task.name === "train" ? undefined : ofTask[0]);
    const goal = GOALS.find(({ presets }) => presets.includes(nearest!));
    fill(byId("goals"), ...GOALS.map((offered, index) => this.goalButton(offered, index, offered === goal)));

    const [asked, folded] = this.optionFields();
    const methods = [...entries.map(titleOf), ...task.name === "train" ? [IMPORT] : []];
    fill(byId("presets"), ...goal && goal.presets.length > 1 ? goal.presets.map(this.presetButton, this) : []);
    fill(
      byId("asked"),
      (usable.length > 0 || this.needsModel) && this.modelField(usable),
      ...this.sideFields(),
      ...asked,
    );
    fill(
      byId("folded"),
      field(this.chooser("task", this.tasks.map(({ name }) => name), task.name), task.summary),
      methods.length > 0 &&
        field(this.chooser("method", methods, title), [entry?.summary, entry?.paper].filter(Boolean).join(" Paper: ")),
      ...folded,
    );
    if (!this.preset) byId<HTMLDetailsElement>("fold").open = true;
    byId("sample").hidden = !this.preset?.sample;
    this.inputs.offerPainting(task.name === "inpaint");
  }

  private adopt({ task, method }: Preset): void {
    byId<HTMLDetailsElement>("fold").open = false;
    this.sampleValues = {};
    this.choose({ task, method, values: {} });
  }

  private goalButton({ title, blurb, presets }: Goal, index: number, isChosen: boolean): HTMLElement {
    const tile = button("", () => this.adopt(presets[0]));
    Object.assign(tile, { id: `goal-${index}`, ariaPressed: `${isChosen}` });
    return fill(tile, element("strong", {}, title), " ", element("span", { className: "hint" }, blurb));
  }

  private presetButton(preset: Preset, index: number): HTMLElement {
    const radio = element("input", { type: "radio", name: "preset", id: `preset-${index}` });
    Object.assign(radio, { checked: preset === this.preset, onchange: () => this.adopt(preset) });
    return element("label", {}, radio, ` ${preset.label}`);
  }

  private chooser(name: "task" | "model" | "method", values: string[], value?: string): Control {
    const control = dropdown(name, values, value, this.needsModel ? "choose one" : "none");
    control.onchange = () =>
      this.choose({ ...name === "task" && { method: undefined, values: {} }, [name]: control.value });
    return control;
  }

  /** A model is never chosen for the user, since a request may change it. */
  private modelField(usable: Card[]): HTMLElement {
    const unfit = this.needsModel && !this.card && this.models.find(({ name }) => name === this.choice.model);
    const notes = [
      unfit && `The model ${unfit.name} is for ${usesOf(unfit, this.tasks).join(" and ")}, not ${this.task.name}.`,
      usable.length === 0 && "No stored model fits this task, so train one first.",
    ];
    const control = this.chooser("model", ["", ...usable.map(({ name }) => name)], this.card?.name);
    return field(control, notes.filter(Boolean).join(" "));
  }

  private sideFields(): HTMLElement[] {
    return Object.entries(this.entry?.side_inputs ?? {}).map(([name, { description, required }]) => {
      const [picker, chosen] = this.inputs.sideField(name);
      return field(Object.assign(picker, { required }), description, chosen);
    });
  }

  private optionFields(): [asked: Child[], folded: Child[]] {
    const { task, entry, choice: { values } } = this;
    const schemas: Record<string, OptionSchema> = {
      ...task.name === "train" &&
        { name: { default: DEFAULT_NAME, description: "The name to store the model under." } },
      ...entry?.options.properties,
      ...task.options,
    };
    // A TIFF would come back as a TIFF, which browsers do not show.
    const showsAsPng = /\.tiff?$/i.test(this.inputs.files[0]?.name) && task.answers.includes("picture");
    const suggested: Record<string, string> = showsAsPng ? { format: "png" } : {};
    const required = [...entry?.options.required ?? [], entry?.selected_by];
    const asks = ["name", "replace", ...Object.keys(suggested), ...this.preset?.asks ?? []];
    const [asked, folded]: Child[][] = [[], []];
    this.options = Object.entries(schemas).map(([name, schema]) => {
      const control = controlFor(name, schema, required.includes(name), values[name] ?? suggested[name]);
      control.oninput = () => {
        values[name] = control.value;
        this.onChange();
      };
      const isAsked = asks.includes(name) || control.required && schema.const === undefined;
      (isAsked ? asked : folded).push(field(control, schema.description));
      return control;
    });
    return [asked, folded];
  }
}
