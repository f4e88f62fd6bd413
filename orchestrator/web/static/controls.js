// The form: the user's choices for the next rumor.

import { byId, setText } from "./dom.js";
import { joinNames, nameOf, namesIn, splitNames } from "./names.js";

export class Controls {
  #offer;
  #forecast;
  #cluster = null;
  names = [];

  constructor(offer, forecast, changed) {
    this.#offer = offer;
    this.#forecast = forecast;
    byId("controls").addEventListener("input", () => {
      setText("refusal", "");
      changed();
    });
  }

  // Called with each answer of the orchestrator, since what is typed is read by the cluster's names.
  follow(cluster) {
    if (cluster !== this.#cluster) this.names = namesIn(cluster);
    this.#cluster = cluster;
  }

  // A node's id, or the text itself if it names none. The orchestrator then says what is wrong with it.
  #find(text) {
    const id = this.names.indexOf(text.normalize());
    if (id >= 0) return id;
    return /^\d{1,9}$/.test(text) && !this.names.some(Boolean) ? Number(text) : text;
  }

  get #askedSource() {
    const text = byId("source").value.trim();
    return text ? this.#find(text) : null;
  }

  // As on the command line, a number alone is a count, and anything else is a list.
  get #askedSuspects() {
    const text = byId("suspects").value.trim();
    if (/^\d*$/.test(text)) return text ? Number(text) : null;
    const names = /^[\d,\s]*$/.test(text) ? (text.match(/\d+/g) ?? []) : splitNames(text);
    return names.length ? names.map((name) => this.#find(name)) : null;
  }

  get source() {
    return Number.isInteger(this.#askedSource) ? this.#askedSource : null;
  }

  get listed() {
    const asked = this.#askedSuspects;
    return Array.isArray(asked) ? asked.filter(Number.isInteger) : [];
  }

  pick(id, asSuspect) {
    const listed = new Set(this.listed);
    if (!asSuspect) byId("source").value = id === this.source ? "" : nameOf(this.names, id);
    else if (!listed.delete(id)) listed.add(id);
    // A list of suspects must hold the source.
    if (listed.size && this.source !== null && !(asSuspect && id === this.source)) listed.add(this.source);
    if (asSuspect || listed.size) {
      const names = [...listed].sort((a, b) => a - b).map((each) => nameOf(this.names, each));
      byId("suspects").value = joinNames(names) + (listed.size === 1 ? "," : "");
    }
  }

  // The body for POST /rumors, and how many such rumors may spread at a time. A batch is never slowed.
  async request(single) {
    const { choice } = this.#offer;
    const body = { ...choice, payload: byId("payload").value, source: this.#askedSource, suspects: this.#askedSuspects };
    const { rate, parallel } = await this.#forecast.pace(choice);
    return { body: single ? { ...body, rate } : body, parallel };
  }

  // `cluster` is null while no rumor can start.
  draw(cluster, busy) {
    byId("start").disabled = byId("batch").disabled = !cluster || busy;
    this.#forecast.draw(cluster);
  }
}
