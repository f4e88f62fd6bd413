// The choice of a protocol, an attack and an observer, among those that the cluster offers.

import { call } from "./api.js";
import { STRONGEST } from "./attacks.js";
import { OBSERVERS } from "./declared.js";
import { byId, html, setText } from "./dom.js";
import { Parameters } from "./parameters.js";

export class Offer {
  // Counts the changes of the offer.
  version = 0;
  #catalog = null;
  // Each protocol's inputs, by its whole entry: they keep their values for as long as that stays the same.
  #inputs = new Map();
  #shown = null;
  #cluster = null;
  // What the user has chosen. Until then, a choice follows the cluster's default.
  #chosen = { protocol: null, attack: null, observer: null };

  constructor() {
    byId("observer").replaceChildren(...Object.values(OBSERVERS).map(({ name, sees }) => new Option(sees, name)));
    for (const kind of Object.keys(this.#chosen)) {
      byId(kind).addEventListener("input", ({ target }) => {
        this.#chosen[kind] = target.value;
        if (!this.#catalog) return;
        this.#show();
        this.#greyOutAttacks();
      });
    }
  }

  // As POST /rumors takes it. Null until the offer has come, and while a parameter is not valid.
  get choice() {
    const parameters = this.#shown?.values;
    const [protocol, attack, observer] = ["protocol", "attack", "observer"].map((kind) => byId(kind).value);
    return parameters ? { protocol, parameters, attack, observer } : null;
  }

  get inRealTime() {
    return this.#entry("protocol")?.unit === "seconds";
  }

  // An orchestrator can restart with other plug-ins between two polls, so this is asked with every one.
  async refresh(cluster) {
    const catalog = await call("protocols");
    this.#cluster = cluster;
    byId("observer").value = this.#chosen.observer ?? cluster.observer;
    if (JSON.stringify(catalog) !== JSON.stringify(this.#catalog)) this.#take(catalog);
    this.#greyOutAttacks();
  }

  #greyOutAttacks() {
    // A live adversary never learns a message's place among all messages.
    const lacking = this.#cluster.graph === "complete" ? ["indices", "graph"] : ["indices"];
    for (const option of byId("attack").options) {
      const { needs = [], plugin } = this.#catalog.attacks.find(({ name }) => name === option.value) ?? {};
      // A plug-in that asks for times is given them under any observer.
      const lacksTimes = needs.includes("times") && !plugin && !OBSERVERS[byId("observer").value].has_clock;
      option.toggleAttribute("disabled", lacksTimes || needs.some((need) => lacking.includes(need)));
    }
  }

  #take(catalog) {
    this.#catalog = catalog;
    this.version += 1;
    this.#inputs = new Map(
      catalog.protocols.map((entry) => [keyOf(entry), this.#inputs.get(keyOf(entry)) ?? new Parameters(entry)]),
    );
    const strongestFirst = [...catalog.attacks].sort((a, b) => (b.name === STRONGEST) - (a.name === STRONGEST));
    this.#fill("protocol", options(catalog.protocols), catalog.default_protocol);
    this.#fill("attack", options(strongestFirst), catalog.default_attack ?? STRONGEST);
    this.#show();
  }

  #fill(kind, children, usual) {
    const [select, chosen] = [byId(kind), this.#chosen[kind]];
    select.replaceChildren(...children);
    select.disabled = false;
    if (![...select.options].some(({ value }) => value === chosen)) {
      if (chosen) setText("refusal", `The cluster no longer offers the ${kind} ${chosen}.`);
      this.#chosen[kind] = null;
    }
    select.value = this.#chosen[kind] ?? usual;
  }

  #show() {
    const [protocol, attack] = [this.#entry("protocol"), this.#entry("attack")];
    const inputs = this.#inputs.get(keyOf(protocol));
    // Only the chosen protocol's inputs are in the form, so no other can keep it from being sent.
    if (inputs !== this.#shown) byId("parameters").replaceChildren(...inputs.elements);
    this.#shown = inputs;
    byId("protocol").title = protocol.about;
    byId("attack").title = attack.about;
    setText("attack-about", attack.about && attack.name !== STRONGEST ? `${attack.name}: ${attack.about}` : "");
  }

  #entry(kind) {
    return this.#catalog?.[`${kind}s`].find(({ name }) => name === byId(kind).value);
  }
}

const keyOf = (entry) => JSON.stringify(entry);

function options(entries) {
  const groupOf = ({ plugin, unit }) => (plugin ? "plug-ins" : unit === "seconds" ? "deployed" : null);
  const listed = (group) => entries.filter((entry) => groupOf(entry) === group).map(({ name }) => html("option", { value: name }, name));
  const groups = ["deployed", "plug-ins"].map((label) => html("optgroup", { label }, ...listed(label)));
  return [...listed(null), ...groups.filter((group) => group.children.length)];
}
