// The inputs for one protocol's parameters, built from its entry in GET /protocols.

import { html } from "./dom.js";

// All that the page knows of a protocol by name. These few words stand in for the registry's longer texts.
const HINTS = new Map([["muting", new Map([["s", { label: "s, stay-active chance", ends: ["more private", "faster"] }]])]]);
const SLIDER_STEPS = 100;
const MOST_UNFOLDED = 3;

export class Parameters {
  #fields;

  constructor({ name, about, parameters }) {
    const hints = HINTS.get(name);
    this.#fields = parameters.map((parameter) => field(parameter, hints?.get(parameter.name)));
    const description = about && !hints ? [html("p", { id: "protocol-about", class: "hint" }, `${name}: ${about}`)] : [];
    const elements = this.#fields.map(({ element }) => element);
    this.elements = [...description, ...(elements.length > MOST_UNFOLDED ? [folded(elements)] : elements)];
  }

  // By name, or null while one of them is not valid.
  get values() {
    if (!this.#fields.every(({ input }) => input.validity.valid)) return null;
    const valueOf = (input) => (input.type === "checkbox" ? input.checked : input.valueAsNumber);
    return Object.fromEntries(this.#fields.map(({ name, input }) => [name, valueOf(input)]));
  }
}

function folded(elements) {
  const details = html("details", {}, html("summary", {}, `${elements.length} parameters`), ...elements);
  // The browser can only point at a bad value that is in view.
  details.addEventListener("invalid", () => details.toggleAttribute("open", true), { capture: true });
  return details;
}

function field(parameter, hint) {
  const { name, type, about, low, high } = parameter;
  const input = type === "bool" ? checkbox(parameter) : numberBox(parameter);
  input.id = `parameter-${name}`;
  const label = html("label", { for: input.id }, ...(hint ? [hint.label] : breakable(name)));
  const element = html("div", { class: "parameter" }, html("div", { class: "spread-out" }, label, input));
  // Limits that lie far beyond the usual value would leave it within a slider's first step.
  const isWide = high - low > SLIDER_STEPS * Math.max(1, Math.abs(parameter.default));
  if (type === "float" && low < high && !isWide) element.append(slider(parameter, input));

  const limits = type === "int" ? `From ${input.min} to ${input.max}.` : "";
  const texts = hint?.ends ?? [`${about} ${limits}`.trim()];
  if (texts[0]) {
    input.setAttribute("aria-describedby", `hint-${name}`);
    element.append(html("p", { id: `hint-${name}`, class: "spread-out hint" }, ...texts.map((text) => html("span", {}, text))));
  }
  return { name, input, element };
}

const breakable = (name) => name.split(/(?<=_)/).flatMap((part) => [part, html("wbr")]);

const checkbox = (parameter) => html("input", { type: "checkbox", ...(parameter.default && { checked: "" }) });

function numberBox({ type, low, high, default: value }) {
  const limits = type === "int" ? { min: Math.ceil(low), max: Math.floor(high), step: 1 } : { min: low, max: high, step: "any" };
  return html("input", { type: "number", ...limits, value, required: "" });
}

// A slider's own steps count from its lower limit, so they would miss round numbers, and often the upper limit.
function slider({ name, low, high, default: value }, box) {
  const range = html("input", { type: "range", min: low, max: high, step: "any", value, "aria-label": `${name}, slider` });
  const step = 10 ** Math.floor(Math.log10((high - low) / SLIDER_STEPS));
  range.addEventListener("input", () => {
    const exact = range.valueAsNumber;
    const round = Number((Math.round(exact / step) * step).toPrecision(12));
    box.value = exact === low || exact === high ? exact : Math.min(high, Math.max(low, round));
  });
  box.addEventListener("input", () => {
    if (box.validity.valid) range.value = box.value;
  });
  return range;
}
