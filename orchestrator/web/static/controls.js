// The form: the user's choices for the next rumor.

import { byId, setText } from "./dom.js";

export class Controls {
  #offer;
  #forecast;

  constructor(offer, forecast, changed) {
    this.#offer = offer;
    this.#forecast = forecast;
    byId("controls").addEventListener("input", () => {
      setText("refusal", "");
      changed();
    });
  }

  get source() {
    return /^\s*\d+\s*$/.test(byId("source").value) ? Number(byId("source").value) : null;
  }

  // As on the command line, a number alone is a count, and anything with a comma is a list.
  get listed() {
    const text = byId("suspects").value;
    return /,|\d\s+\d/.test(text) ? (text.match(/\d+/g) ?? []).map(Number) : [];
  }

  pick(id, asSuspect) {
    const listed = new Set(this.listed);
    if (!asSuspect) byId("source").value = id === this.source ? "" : id;
    else if (!listed.delete(id)) listed.add(id);
    // A list of suspects must hold the source.
    if (listed.size && this.source !== null && !(asSuspect && id === this.source)) listed.add(this.source);
    if (asSuspect || listed.size) {
      byId("suspects").value = [...listed].sort((a, b) => a - b).join(", ") + (listed.size === 1 ? "," : "");
    }
  }

  // The body for POST /rumors, and how many such rumors may spread at a time. A batch is never slowed.
  async request(single) {
    const { choice } = this.#offer;
    const body = { ...choice, payload: byId("payload").value, source: this.source };
    const number = byId("suspects").value.match(/\d+/);
    body.suspects = this.listed.length ? this.listed : number && Number(number[0]);
    const { rate, parallel } = await this.#forecast.pace(choice);
    return { body: single ? { ...body, rate } : body, parallel };
  }

  // `cluster` is null while no rumor can start.
  draw(cluster, busy) {
    byId("start").disabled = byId("batch").disabled = !cluster || busy;
    this.#forecast.draw(cluster);
  }
}
