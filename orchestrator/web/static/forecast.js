// What to expect of the next rumor, and the rate at which it is slow enough to watch.

import { Refusal, call } from "./api.js";
import { byId, setText } from "./dom.js";
import { assignments, duration, percent, plural, roundedUp } from "./format.js";

// "Slow enough to watch" stretches a rumor to this long. It never makes one faster than its default.
const WATCHABLE_SECONDS = 12;
const MIN_RATE = 0.01;
// Where neither the model nor an earlier rumor gives an expected time.
const WATCHABLE_RATE = 4;
const MOST_RECALLED = 15;

export class Forecast {
  #offer;
  #history;
  #asked = null;
  #outlook = null;
  #problem = null;
  // Beside a latency the rate shapes the spread, so a slower rumor would be another experiment.
  #hasLatency = false;

  constructor(offer, history) {
    this.#offer = offer;
    this.#history = history;
  }

  // The rate for one rumor with this choice, and how many such rumors the cluster carries at a time.
  async pace(choice) {
    const outlook = await this.#fetch(choice);
    return { rate: rateFor(outlook, this.#periods(outlook).periods), parallel: outlook.model.parallel };
  }

  // `cluster` is null while no rumor can start.
  draw(cluster) {
    const { choice, version, inRealTime } = this.#offer;
    const inputs = cluster && choice && [choice, version, cluster.alive, cluster.curious, cluster.graph, cluster.latency];
    const question = inputs && JSON.stringify(inputs);
    if (cluster) this.#hasLatency = cluster.latency !== "0";
    // A guarantee must not stand under another protocol's or observer's name, even for a moment.
    if (["protocol", "observer"].some((kind) => this.#outlook?.choice[kind] !== choice?.[kind])) this.#outlook = null;
    if (question !== this.#asked) this.#ask(question, choice);
    byId("slow").disabled = inRealTime || this.#hasLatency;
    this.#show();
  }

  async #fetch(choice) {
    const { inRealTime } = this.#offer;
    const { protocol, observer, parameters } = choice;
    const query = new URLSearchParams({ protocol, observer, parameters: assignments(parameters).join() });
    return { choice, inRealTime, hasLatency: this.#hasLatency, model: await call(`model?${query}`) };
  }

  async #ask(question, choice) {
    this.#asked = question;
    let [outlook, problem] = [null, null];
    try {
      if (question) outlook = await this.#fetch(choice);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      // A choice that was refused would be refused again. Any other failure may pass.
      if (error.status === 400) problem = error.message;
    }
    // Answers can overtake each other while the slider moves.
    if (this.#asked !== question) return;
    [this.#outlook, this.#problem] = [outlook, problem];
    if (!outlook && !problem) this.#asked = null;
    this.#show();
  }

  // The model's expected time, or else the median of the latest complete rumors of this kind.
  #periods({ choice, model }) {
    if (model.periods !== null) return { periods: model.periods, recalled: 0 };
    const isAlike = ({ status, protocol, nodes, parameters }) =>
      status === "complete" &&
      protocol === choice.protocol &&
      nodes === model.nodes &&
      Object.entries(choice.parameters).every(([name, value]) => parameters[name] === value);
    const times = this.#history.results.filter(isAlike).slice(-MOST_RECALLED).map(({ periods }) => periods);
    return { periods: times.sort((a, b) => a - b)[times.length >> 1] ?? null, recalled: times.length };
  }

  #show() {
    const outlook = this.#outlook;
    const bounded = outlook?.model.why_no_bounds === null;
    const { periods, recalled } = outlook ? this.#periods(outlook) : { periods: null };
    setText("delta", bounded ? roundedUp(outlook.model.delta).toFixed(3) : "–");
    setText("expected-time", periods === null ? "–" : duration(periods / rateFor(outlook, periods)));
    setText("forecast-note", bounded ? guarantee(outlook.model) : outlook ? caveats(outlook, recalled) : (this.#problem ?? ""));
  }
}

function rateFor({ model: { rate }, inRealTime, hasLatency }, periods) {
  if (inRealTime || hasLatency || !byId("slow").checked) return rate;
  const watchable = periods === null ? WATCHABLE_RATE : Number((periods / WATCHABLE_SECONDS).toPrecision(3));
  return Math.max(MIN_RATE, Math.min(rate, watchable));
}

// The bound on precision assumes that every honest node is suspect, and δ does not.
function guarantee({ periods, precision_bound_with_stop: bound, warnings }) {
  const time = `It takes ${periods.toLocaleString("en-US", { maximumFractionDigits: 1 })} wake-up periods.`;
  const applies = bound < 1 && !byId("suspects").value.trim();
  const precision = applies ? [`No attack is right more than ${percent(roundedUp(bound))} of the time.`] : [];
  return [time, ...precision, ...warnings].join(" ");
}

function caveats({ model, inRealTime }, recalled) {
  const parts = [`No bound is shown: ${model.why_no_bounds}.`];
  if (recalled) parts.push(`The time is from ${plural(recalled, "earlier rumor")}.`);
  if (inRealTime) parts.push("It runs in real time.");
  return parts.join(" ");
}
