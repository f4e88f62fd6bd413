// Draws the nodes, and lets the user pick them by pointer or keyboard.

import { byId, onChange, svg } from "./dom.js";
import { arrange } from "./layout.js";
import { fitted, nameOf } from "./names.js";
import { sizeOf } from "./sizes.js";
import { drawTags } from "./tags.js";

const SMALLEST_LABEL = 7.5;
const SMALLEST_NAME = 9;
const MOST_EDGES_DRAWN = 3000;
const DIRECTIONS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export class Network {
  // Each node's place and element, by id.
  nodes = new Map();
  radius = 0;
  centre = undefined;
  #element = byId("nodes");
  #cursor = null;
  #whenShapeChanges = onChange();
  #whenTagsChange = onChange();

  // `pick` gets a node's id, and whether it was picked as a suspect.
  constructor(pick) {
    this.#element.addEventListener("click", (event) => {
      const id = event.target.closest(".node")?.dataset.id;
      if (id === undefined) return;
      this.#moveCursor(Number(id));
      pick(Number(id), event.shiftKey);
    });
    this.#element.addEventListener("keydown", (event) => {
      if (this.#cursor === null) return;
      if (event.key in DIRECTIONS) this.#moveCursor(this.#nearest(...DIRECTIONS[event.key]));
      else if (event.key === "Enter" || event.key === " ") pick(this.#cursor, event.shiftKey);
      else return;
      event.preventDefault();
    });
  }

  // Draws a scene, as scene.js makes it, with the names of `containers` by id. Only what has changed is touched.
  draw({ ids, curious, edges, names, states, suspects, cleared, tags, picked }, containers) {
    const { width, height } = sizeOf(byId("field"));
    const labels = ids.map((id) => nameOf(names, id));
    this.#whenShapeChanges([ids.join(), labels.join("\n"), curious.join(), edges, width, height], () =>
      this.#build(ids, labels, new Set(curious), edges, width, height),
    );
    for (const [id, node] of this.nodes) {
      const state = states.get(id) ?? "uninformed";
      const container = containers.get(id);
      const look = `${state} ${suspects.has(id)} ${cleared.has(id)} ${id === picked} ${container}`;
      if (node.look === look) continue;
      node.look = look;
      node.element.dataset.state = state;
      node.element.classList.toggle("suspect", suspects.has(id));
      node.element.classList.toggle("cleared", cleared.has(id));
      node.element.setAttribute("aria-selected", id === picked);
      node.title.textContent = `node ${nameOf(names, id)}, ${node.curious ? "curious" : "honest"}`;
      if (states.has(id)) node.title.textContent += `, ${state === "empty" ? "had nothing to tell" : state}`;
      if (container) node.title.textContent += `, container ${container}`;
    }
    this.#whenTagsChange([JSON.stringify(tags), this.nodes], () => drawTags(tags, this));
    byId("no-nodes").hidden = ids.length > 0;
    byId("legend-dead").hidden = ![...states.values()].includes("dead");
  }

  #build(ids, labels, curious, edges, width, height) {
    const { places, radius, centre } = arrange(ids.length, width, height);
    const shown = labels.map((label) => fitted(label, Math.floor((2.75 * radius) / SMALLEST_NAME)));
    const fontSize = Math.min(0.85 * radius, (2.75 * radius) / Math.max(...shown.map((label) => label.length)));
    const labelled = fontSize >= SMALLEST_LABEL;
    Object.assign(this, { radius, centre });
    this.nodes = new Map(
      ids.map((id, index) => [id, makeNode(id, places[index], curious.has(id), radius, labelled && shown[index])]),
    );
    const lines = (edges?.length <= MOST_EDGES_DRAWN ? edges : [])
      .map((ends) => ends.map((id) => this.nodes.get(id)))
      .filter(([a, b]) => a && b)
      .map(([a, b]) => `M${a.x} ${a.y}L${b.x} ${b.y}`);
    this.#element.style.fontSize = `${fontSize}px`;
    this.#element.style.setProperty("--heavy", Math.min(3, Math.max(1.5, radius / 6)));
    this.#element.replaceChildren(
      svg("path", { class: "edges", d: lines.join("") }),
      ...[...this.nodes.values()].map((node) => node.element),
    );
    this.#moveCursor(this.nodes.has(this.#cursor) ? this.#cursor : (ids[0] ?? null));
  }

  #moveCursor(id) {
    this.nodes.get(this.#cursor)?.element.classList.remove("cursor");
    this.#cursor = id;
    this.nodes.get(id)?.element.classList.add("cursor");
    this.#element.setAttribute("aria-activedescendant", id === null ? "" : `node-${id}`);
  }

  #nearest(right, down) {
    const from = this.nodes.get(this.#cursor);
    let best = { id: this.#cursor, cost: Infinity };
    for (const [id, { x, y }] of this.nodes) {
      const ahead = (x - from.x) * right + (y - from.y) * down;
      const aside = Math.abs((x - from.x) * down + (y - from.y) * right);
      if (ahead > 1 && ahead + 1.5 * aside < best.cost) best = { id, cost: ahead + 1.5 * aside };
    }
    return best.id;
  }
}

function makeNode(id, { x, y }, curious, radius, label) {
  const half = 0.92 * radius;
  const title = svg("title");
  const element = svg(
    "g",
    {
      id: `node-${id}`,
      class: curious ? "node curious" : "node",
      role: "option",
      "data-id": id,
      transform: `translate(${x} ${y})`,
    },
    title,
    svg("circle", { class: "halo", r: radius + 3 }),
    curious
      ? svg("rect", { class: "body", x: -half, y: -half, width: 2 * half, height: 2 * half, rx: half / 5 })
      : svg("circle", { class: "body", r: radius }),
    ...(label ? [svg("text", {}, label)] : []),
  );
  return { x, y, curious, element, title, look: null };
}
