// The likeliest suspects with their chances, and what is left for the others.

import { byId, html, onChange, setText } from "./dom.js";
import { count, percent } from "./format.js";
import { called, nameOf } from "./names.js";

const SMALLEST_SHOWN = 0.001;
const whenRankingChanges = onChange();

// `findings` is null until the guess is shown, since the ranking would give it away.
export function drawLeading(findings) {
  whenRankingChanges([findings], () => {
    const leading = findings?.leading ?? [];
    byId("ranking").hidden = leading.length === 0;
    byId("leading").replaceChildren(...leading.map((suspect) => row(suspect, findings)));
    setText("other-suspects", leading.length ? others(findings) : "");
  });
}

// A small chance must not read as none.
const chanceText = (chance) => (chance > 0 && chance < SMALLEST_SHOWN ? `<${percent(SMALLEST_SHOWN)}` : percent(chance));

function row({ node, chance }, { guess, names }) {
  const filled = html("span");
  // The page's policy forbids a style attribute.
  filled.style.width = percent(chance);
  return html(
    "li",
    { class: node === guess ? "accused" : "" },
    html("span", { class: "suspect", title: nameOf(names, node) }, called(names, node)),
    html("span", { class: "bar", "aria-hidden": "true" }, filled),
    html("span", { class: "chance" }, chanceText(chance)),
  );
}

function others({ attack, leading, suspects }) {
  const unlisted = suspects.length - leading.length;
  const left = Math.max(0, 1 - leading.reduce((sum, { chance }) => sum + chance, 0));
  if (unlisted === 0) return "";
  if (unlisted === 1) return `The other one has ${chanceText(left)}.`;
  // The map attack reads only the first suspect heard, and has chances only on the complete graph.
  const each = attack === "map" ? `, ${chanceText(left / unlisted)} each` : "";
  return `The other ${count(unlisted)} share ${chanceText(left)}${each}.`;
}
