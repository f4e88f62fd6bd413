// The latest results, and the table from which any of them can be replayed.

import { call } from "./api.js";
import { byId, html } from "./dom.js";
import { duration, protocolOf, settingOf } from "./format.js";
import { shortened } from "./names.js";

const MOST_KEPT = 1000;
const POLLED = 8;

export class History {
  // Oldest first. The array is replaced whenever anything in it changes.
  results = [];
  #rows = new Map();

  constructor(replay) {
    byId("history").addEventListener("click", (event) => {
      const id = event.target.closest("tr")?.dataset.id;
      if (id) replay(id);
    });
  }

  // Asks for few results, and for more only while it finds a gap or one that it last saw unfinished.
  async refresh() {
    const known = new Map(this.results.map((result, index) => [result.id, index]));
    const unfinished = this.results.findIndex(isUnfinished);
    const needed = unfinished < 0 ? this.results.length - 1 : unfinished;
    for (let limit = POLLED; ; limit = Math.min(MOST_KEPT, 5 * limit)) {
      const latest = await call(`rumors?limit=${limit}`);
      const joint = known.get(latest[0]?.id);
      const whole = latest.length < limit || limit === MOST_KEPT;
      if (!whole && !(joint <= needed)) continue;
      const start = whole ? 0 : joint;
      if (JSON.stringify(latest) !== JSON.stringify(this.results.slice(start))) {
        this.results = [...this.results.slice(0, start), ...latest].slice(-MOST_KEPT);
      }
      return;
    }
  }

  // With `concealed`, only rumors whose ids are in `revealed` show their source.
  draw(shownId, concealed, revealed) {
    const rows = new Map();
    let below = null;
    for (const result of this.results) {
      const row = this.#rows.get(result.id) ?? newRow(result);
      const texts = cells(result, concealed && !revealed.has(result.id));
      texts.forEach((text, index) => {
        if (row.cells[index + 2].textContent !== text) row.cells[index + 2].textContent = text;
      });
      row.setAttribute("aria-current", result.id === shownId);
      // Rows stay where they are, so that one that has the keyboard's focus keeps it.
      if (!row.isConnected) byId("history").insertBefore(row, below);
      rows.set(result.id, (below = row));
    }
    for (const [id, row] of this.#rows) if (!rows.has(id)) row.remove();
    this.#rows = rows;
    byId("no-history").hidden = rows.size > 0;
    byId("download").disabled = rows.size === 0;
  }
}

export const saysGuessIsDue = (warning) => warning.startsWith("the collector has not answered");

// A guess, or an attack's failure, can come after the rumor has ended.
export const isUnfinished = ({ status, warnings }) => status === "spreading" || warnings.some(saysGuessIsDue);

// The orchestrator may call a rumor spreading until it has its guess, long after the last node was informed.
export const hasStopped = ({ status, stop, informed, nodes, awaits_attack: awaitsAttack }) =>
  status !== "spreading" || awaitsAttack || (stop === "global" && informed === nodes);

function newRow(result) {
  const { id, created, payload } = result;
  const time = new Date(created).toLocaleTimeString("en-GB");
  const button = html("button", { type: "button", class: "small", "aria-label": `Replay the rumor of ${time}` }, time);
  const protocol = html("td", { class: "protocol" }, html("span", {}, protocolOf(result)));
  const blanks = Array.from({ length: 4 }, () => html("td"));
  const title = `${settingOf(result)}\n${payload.slice(0, 200)}`.trim();
  return html("tr", { "data-id": id, title }, html("td", {}, button), protocol, ...blanks);
}

function cells(result, concealed) {
  return [
    result.status === "complete" ? duration(result.seconds) : result.status,
    concealed ? "?" : shortened(result.source_name ?? String(result.source)),
    shortened(result.guess_name ?? String(result.guess ?? "–")),
    outcome(result, concealed),
  ];
}

function outcome(result, concealed) {
  if (result.error) return "failed";
  if (isUnfinished(result)) return hasStopped(result) ? "waiting" : "";
  if (result.correct === null) return "no guess";
  return concealed ? "?" : result.correct ? "right" : "wrong";
}
