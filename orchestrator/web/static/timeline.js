// A rumor's events in order of time, and the state of the network at any moment. Nothing here draws.

export const STEM = "stem";

export class Timeline {
  // The steps at which a node's state changes. Under pull, they are few among many requests.
  #changes = [];

  // `crashed` nodes never said when they went, so each counts as dead from its last event on.
  // Under a protocol that `spreadsOnce`, no node is active or muted.
  constructor(events, crashed = [], spreadsOnce = false) {
    const last = new Map(crashed.map((node) => [node, 0]));
    for (const { node, time } of events) if (last.has(node)) last.set(node, Math.max(last.get(node), time));
    const deaths = [...last].map(([node, time]) => ({ kind: "dead", node, time, active: false }));

    const informed = new Set();
    const active = new Set();
    const pastTheStem = new Set();
    this.hasStem = spreadsOnce && events.some(({ mark }) => mark === STEM);
    const states = new Map();
    let [sent, requests] = [0, 0];
    this.steps = [...events, ...deaths]
      .sort((a, b) => a.time - b.time)
      .map((event) => {
        const { kind, node, time } = event;
        const informs = (kind === "start" || kind === "receive") && !informed.has(node);
        if (informs) informed.add(node);
        if ((kind === "send" || kind === "receive") && event.mark !== STEM) pastTheStem.add(node);
        const onceInformed = this.hasStem && !pastTheStem.has(node) ? "stem" : "informed";
        const state = stateAfter(event, informed.has(node), spreadsOnce ? onceInformed : "muted");
        if (state !== (states.get(node) ?? "uninformed")) this.#changes.push({ time, node, state });
        states.set(node, state);
        if (state === "active") active.add(node);
        else active.delete(node);
        sent += kind === "send";
        requests += kind === "request";
        return { ...event, informs, state, totals: { informed: informed.size, active: active.size, sent, requests } };
      });
    this.hasRequests = requests > 0;
  }

  get lastTime() {
    return this.steps.at(-1)?.time ?? 0;
  }

  // How many steps have happened by `time`.
  countAt(time) {
    let [low, high] = [0, this.steps.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.steps[middle].time <= time) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  totalsAt(time) {
    return this.steps[this.countAt(time) - 1]?.totals ?? { informed: 0, active: 0, sent: 0, requests: 0 };
  }

  // Uninformed nodes are left out.
  statesAt(time) {
    return new Map(this.#changes.filter((change) => change.time <= time).map(({ node, state }) => [node, state]));
  }

  between(from, until, kind) {
    return this.steps.slice(this.countAt(from), this.countAt(until)).filter((step) => step.kind === kind);
  }
}

// A node can ask, and even be active, before it has the rumor.
function stateAfter({ kind, active }, informed, ifNotActive) {
  if (kind === "dead") return "dead";
  if (!informed) return "uninformed";
  return active ? "active" : ifNotActive;
}
