import { fileName } from "../names.js";
import { byId, html } from "./dom.js";
import { paint } from "./format.js";

const IDLE = "Loaded, but it exports no filter function.";

/** What a row shows and changes: a filter, or an effect of the second page. */
export interface Control {
  summary: string;
  loaded: boolean;
  stage: { location: string; amount: number };
  choice?: { label: string; options: string[]; chosen: string };
}

/** The controls of the chain. Rows are made once, so that focus and a drag outlast an update. */
export class FilterList {
  readonly #list = byId("filters", HTMLElement);
  readonly #refreshers = new Map<Control, (isIdle: boolean) => void>();

  constructor(private readonly changed: () => void) {}

  show(filters: Control[], idle: string[] = []): void {
    for (const filter of filters) {
      const refresh = this.#refreshers.get(filter) ?? this.#addRow(filter);
      this.#refreshers.set(filter, refresh);
      refresh(idle.includes(filter.stage.location));
    }
  }

  #addRow(filter: Control): (isIdle: boolean) => void {
    const name = fileName(filter.stage.location);
    const summaryId = `summary-${this.#refreshers.size}`;
    const summary = html("p", { id: summaryId });
    const toggle = html("input", { type: "checkbox", role: "switch", "aria-describedby": summaryId });
    toggle.addEventListener("change", () => {
      filter.loaded = toggle.checked;
      this.changed();
    });
    const amount = this.#slider(filter, name);
    const settings = html("fieldset", { class: "settings" }, ...this.#choice(filter, name), amount);
    const row = html(
      "li",
      {},
      html("label", { class: "name" }, toggle, html("span", {}, name)),
      summary,
      settings,
    );
    this.#list.append(paint(row, filter.stage.location));
    return (isIdle) => {
      toggle.checked = filter.loaded;
      settings.disabled = !filter.loaded || isIdle;
      summary.textContent = isIdle ? IDLE : filter.summary;
    };
  }

  #slider({ stage }: Control, name: string): HTMLElement {
    const value = Math.round(stage.amount * 100);
    const slider = html("input", { type: "range", step: 5, value, "aria-label": `Amount of ${name}` });
    const fill = () => slider.style.setProperty("--fill", `${slider.value}%`);
    slider.addEventListener("input", () => {
      stage.amount = slider.valueAsNumber / 100;
      fill();
      this.changed();
    });
    fill();
    return slider;
  }

  #choice({ choice }: Control, name: string): HTMLElement[] {
    if (!choice) return [];
    const options = choice.options.map((option) => {
      const radio = html("input", { type: "radio", name });
      radio.checked = option === choice.chosen;
      radio.addEventListener("change", () => {
        choice.chosen = option;
        this.changed();
      });
      return html("label", {}, radio, option);
    });
    const label = `${choice.label} of ${name}`;
    return [html("div", { class: "segments", role: "radiogroup", "aria-label": label }, ...options)];
  }
}
