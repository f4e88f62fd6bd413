// Fetches all there is to show of one rumor, and keeps fetching while it spreads. It only reads.

import { Refusal, call, pause } from "./api.js";
import { arrivalTimes } from "./arrivals.js";
import { STRONGEST } from "./attacks.js";
import { onChange } from "./dom.js";
import { hasStopped, isUnfinished } from "./history.js";
import { Timeline } from "./timeline.js";

const POLL_MS = 400;
// Nodes hold their records back for half a second. Playing this far behind shows them in order.
const BEHIND_SECONDS = 1;

export class Recording {
  result = null;
  network = null;
  timeline = null;
  findings = null;
  prediction = null;
  // Why there are no findings, or no prediction.
  findingsProblem = null;
  predictionProblem = null;
  #events = [];
  #began = Infinity;
  #polled = 0;
  #closed = false;
  #asksForFindings = false;
  #arrivals = [];
  #whenNewsComes = onChange();

  constructor(id, changed) {
    this.id = id;
    this.changed = changed;
    this.#repeat(() => (this.ended ? this.#fetchLateGuess() : this.#fetchSpread()), POLL_MS);
    this.#repeat(() => this.#fetchPrediction(), 10 * POLL_MS);
  }

  close() {
    this.#closed = true;
  }

  get ended() {
    return this.result !== null && this.result.status !== "spreading";
  }

  // How a plug-in failed. The collector hears only of an attack's failure, and may guess in spite of a protocol's.
  get error() {
    return this.result?.error ?? this.findings?.error ?? null;
  }

  // The collector may know which attack is the strongest before the result does.
  get attack() {
    return this.result.attack === STRONGEST ? (this.findings?.attack ?? STRONGEST) : this.result.attack;
  }

  observationsAt(time) {
    const { findings, timeline, ended } = this;
    this.#whenNewsComes([findings, timeline], () => {
      this.#arrivals = arrivalTimes(findings.observations, timeline, ended);
    });
    return findings.observations.slice(0, this.#arrivals.findLastIndex((arrival) => arrival <= time) + 1);
  }

  // The seconds that can be played. What follows the last node's news, until the stop, is not the rumor.
  // One that spreads once has no stop, and plays until it is quiet.
  get length() {
    const { status, stop, seconds, spreads_once: spreadsOnce } = this.result;
    const whole = spreadsOnce ? this.timeline.lastTime : seconds;
    if (!this.ended) {
      const elapsed = Math.max(0, (this.#polled + POLL_MS - this.#began) / 1000 - BEHIND_SECONDS);
      return hasStopped(this.result) ? Math.min(elapsed, whole) : elapsed;
    }
    return status === "complete" && stop === "global" ? whole : this.timeline.lastTime;
  }

  // Runs `step` until it says that nothing is left. The connection's own notice covers a lost orchestrator.
  async #repeat(step, ms) {
    while (!this.#closed) {
      let finished = false;
      try {
        finished = await step();
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
      }
      if (!this.#closed) this.changed();
      if (finished) return;
      await pause(ms);
    }
  }

  async #fetchSpread() {
    this.network ??= await call(`rumors/${this.id}/network`);
    // The result comes first: once it has ended, the trace that follows is whole.
    const result = await call(`rumors/${this.id}`);
    const ended = result.status !== "spreading";
    // At the end it is read afresh, since an orchestrator that restarts collects the steps in another order.
    const kept = ended ? [] : this.#events;
    const { events } = await call(`rumors/${this.id}/trace?after=${kept.length}`);
    this.#events = kept.concat(events);
    this.result = result;
    this.timeline = new Timeline(this.#events, result.crashed, result.spreads_once);
    this.#polled = performance.now();
    if (events.length) this.#began = Math.min(this.#began, this.#polled - 1000 * this.timeline.lastTime);
    // The collector hears of a rumor as it starts. To ask before that would put a 404 in the browser's console.
    if (!this.#asksForFindings && (ended || this.timeline.lastTime > 0)) {
      this.#asksForFindings = true;
      this.#repeat(() => this.#fetchFindings(), 2 * POLL_MS);
    }
    return !isUnfinished(result);
  }

  async #fetchLateGuess() {
    const result = await call(`rumors/${this.id}`);
    if (isUnfinished(result)) return false;
    this.result = result;
    return true;
  }

  async #fetchFindings() {
    try {
      this.findings = await call(`rumors/${this.id}/adversary`);
      this.findingsProblem = null;
    } catch (error) {
      // The collector may hear of a new rumor a moment after the page does.
      this.findingsProblem = error.status === 404 && !this.ended ? null : error.message;
      throw error;
    }
    return this.findings.closed;
  }

  async #fetchPrediction() {
    try {
      const hadEnded = this.ended;
      this.prediction = await call(`rumors/${this.id}/model`, { patient: true });
      // Nodes can die until the end, and the model then no longer applies.
      return hadEnded;
    } catch (error) {
      this.predictionProblem = error.message;
      throw error;
    }
  }
}
