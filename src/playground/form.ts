/** The request's form: the goals first, then what the chosen one asks, and the rest of the catalog folded away. */
import type { Card } from "../client/mod.ts";
import type { MethodDescription, OptionSchema } from "../methods/describe.ts";
import type { Order } from "./api.ts";
import { formatsFor, takes, type Task, titleOf, usesOf } from "./catalog.ts";
import { button, byId, type Child, element, fill, hint } from "./dom.ts";
import { type Control, controlFor, dropdown, field, keepingFocus } from "./fields.ts";
import { isPictureName, videoFormatOf } from "./files.ts";
import { type Goal, GOALS, type Preset } from "./goals.ts";
import { Inputs, type Origin } from "./inputs.ts";

/** What the form is set to. It outlives the fields, which are drawn again when the task, model or method changes. */
interface Choice {
  task: string;
  /** Tells apart the presets that share a task and a method. */
  preset?: Preset;
  /** Kept through tasks that cannot use it. */
  model?: string;
  /** The entry's title. */
  method?: string;
  values: Record<string, string>;
}

const PRESETS = GOALS.flatMap(({ presets }) => presets);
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
  /** The one user that was typed, and the table that was made of it. */
  private typed?: { user: string; file?: File };
  private hasHadFiles = false;
  private sampleValues: Record<string, string> = {};

  constructor(tasks: Task[], onChange: () => void) {
    this.tasks = tasks;
    this.onChange = onChange;
    this.inputs = new Inputs(onChange, () => this.choose({}));
  }

  get task(): Task {
    return this.tasks.find(({ name }) => name === this.choice.task)!;
  }

  /** Why the request cannot be sent yet. */
  get lack(): string | undefined {
    if (this.lostModel) return `The model ${this.lostModel} is no longer stored. Choose another.`;
    if (this.needsModel && !this.card) return "Choose a model first.";
    if (this.inputs.files.length > 0) return undefined;
    return `${this.task.name === "recommend" ? "Type a user, or choose" : "Choose"} a file or the sample first.`;
  }

  private get needsModel(): boolean {
    return this.choice.preset?.needsModel || this.task.methods.every(({ model }) => model?.required);
  }

  /** The chosen model, if it has been deleted. The task's default must not run in its place. */
  private get lostModel(): string | undefined {
    const { choice: { model }, task } = this;
    const isUsed = task.name !== "train" && task.methods.some((entry) => entry.model);
    return isUsed && model && !this.models.some(({ name }) => name === model) ? model : undefined;
  }

  takeFiles(files: File[], origin: Origin = {}, values: Record<string, string> = {}): void {
    if (this.hasHadFiles) { for (const option of OF_ONE_FILE) delete this.choice.values[option]; }
    // What a sample filled in goes with it, unless the user has changed that.
    for (const [option, value] of Object.entries(this.sampleValues)) {
      if (this.choice.values[option] === value) delete this.choice.values[option];
    }
    this.sampleValues = values;
    this.hasHadFiles = true;
    fill(byId("replaced"));
    this.inputs.take(files, origin);
    this.choose({ values: { ...this.choice.values, ...values } });
  }

  use(card: Card): void {
    const [task = this.choice.task] = usesOf(card, this.tasks);
    const entry = this.tasks.find(({ name }) => name === task)!.methods.find((entry) => takes(entry, card));
    const preset = PRESETS.find((one) => one.needsModel && one.task === task && one.method === entry?.name);
    byId<HTMLDetailsElement>("fold").open = false;
    this.choose({ task, preset, model: card.name, method: preset?.method, values: {} });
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
    const offered = task.methods.filter(({ name }) => !choice.preset?.needsModel || name === choice.preset.method);
    const usable = this.models.filter((card) => offered.some((entry) => takes(entry, card)));
    const card = this.card = usable.find(({ name }) => name === choice.model);
    const entries = offered.filter((entry) =>
      card ? takes(entry, card) : choice.preset?.needsModel || !entry.model?.required
    );
    const named = entries.find((entry) => titleOf(entry) === choice.method);
    const entry = this.entry = choice.method === IMPORT ? undefined : named ?? entries[0];
    const title = entry ? titleOf(entry) : IMPORT;

    const candidates = [...choice.preset ? [choice.preset] : [], ...PRESETS.filter(({ needsModel }) => !needsModel)];
    const ofTask = candidates.filter((preset) => preset.task === task.name);
    this.preset = ofTask.find(({ method = title }) => method === title);
    const nearest = this.preset ?? (task.name === "train" ? undefined : ofTask[0]);
    const goal = GOALS.find(({ presets }) => presets.includes(nearest!));
    fill(byId("goals"), ...GOALS.map((offered, index) => this.goalButton(offered, index, offered === goal)));

    const [asked, folded] = this.optionFields();
    const methods = [...entries.map(titleOf), ...task.name === "train" ? [IMPORT] : []];
    const radios = goal && goal.presets.length > 1 ? goal.presets.map(this.presetButton, this) : [];
    fill(byId("presets"), ...radios, this.preset?.note && hint(this.preset.note));
    fill(
      byId("asked"),
      (usable.length > 0 || this.needsModel || !!this.lostModel) && this.modelField(usable),
      task.name === "recommend" && this.userField(),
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
    this.inputs.offerPainting(task.name === "inpaint" && !["rdbm", "rdam"].includes(title));
  }

  private adopt(preset: Preset): void {
    const { task, method } = preset;
    byId<HTMLDetailsElement>("fold").open = false;
    this.sampleValues = {};
    Object.assign(this.choice, { task, preset });
    // A model that stayed chosen would run in the place of the preset's method.
    this.choose({ method, values: {}, ...!this.needsModel && { model: undefined } });
  }

  private goalButton({ title, blurb, presets }: Goal, index: number, isChosen: boolean): HTMLElement {
    const tile = button("", () => isChosen || this.adopt(presets[0]));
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
      this.choose({
        ...name === "task" && { preset: undefined, method: undefined, values: {} },
        [name]: control.value,
      });
    return control;
  }

  /** A model is never chosen for the user, since a request may change it. */
  private modelField(usable: Card[]): HTMLElement {
    const unfit = this.needsModel && !this.card && this.models.find(({ name }) => name === this.choice.model);
    const notes = [
      unfit && `The model ${unfit.name} is for ${usesOf(unfit, this.tasks).join(" and ")}, not ${this.task.name}.`,
      this.lostModel && this.lack,
      usable.length === 0 && this.needsModel && "No stored model fits this task, so train or import one first.",
    ];
    const names = ["", ...usable.map(({ name }) => name), ...this.lostModel ? [this.lostModel] : []];
    return field(this.chooser("model", names, this.lostModel ?? this.card?.name), notes.filter(Boolean).join(" "));
  }

  /** The server takes a table of users, so one user becomes a table of one row. */
  private userField(): HTMLElement {
    const control = controlFor("user", {}, false, this.typed?.file === this.inputs.files[0] ? this.typed?.user : "");
    control.oninput = () => {
      const user = control.value, cell = `"${user.trim().replaceAll('"', '""')}"`;
      const files = user.trim() ? [new File([`user\n${cell}\n`], "user.csv")] : [];
      this.typed = { user, file: files[0] };
      this.inputs.take(files, { isMadeHere: true });
    };
    return field(control, "One user's id, as the ratings have it. For several, choose a table of users.");
  }

  private sideFields(): HTMLElement[] {
    return Object.entries(this.entry?.side_inputs ?? {}).map(([name, { description, required }]) => {
      const [picker, chosen] = this.inputs.sideField(name);
      return field(Object.assign(picker, { required }), description, chosen);
    });
  }

  private formats(): string[] {
    const names = this.inputs.files.map(({ name }) => name);
    const isVideo = videoFormatOf(names[0]) !== undefined;
    const isPictures = isVideo || names.some((name) => isPictureName(name) || /\.zip$/i.test(name));
    return formatsFor(this.task, this.entry, { isVideo, isPictures, arrays: this.choice.values.arrays });
  }

  private optionFields(): [asked: Child[], folded: Child[]] {
    const { task, entry, choice: { values } } = this;
    const schemas: Record<string, OptionSchema> = {
      ...task.name === "train" &&
        { name: { default: DEFAULT_NAME, description: "The name to store the model under." } },
      ...entry?.options.properties,
      ...task.options,
    };
    if (schemas.format) schemas.format = { ...schemas.format, enum: this.formats() };
    const required = [...entry?.options.required ?? [], entry?.selected_by];
    const asks = ["name", "replace", ...this.preset?.asks ?? []];
    const [asked, folded]: Child[][] = [[], []];
    this.options = Object.entries(schemas).map(([name, schema]) => {
      const control = controlFor(name, schema, required.includes(name), values[name]);
      control.oninput = () => {
        values[name] = control.value;
        // Which formats are offered depends on the arrays that are picked.
        if (name === "arrays") this.choose({});
        else this.onChange();
      };
      const isAsked = asks.includes(name) || control.required && schema.const === undefined;
      (isAsked ? asked : folded).push(field(control, schema.description));
      return control;
    });
    return [asked, folded];
  }
}
