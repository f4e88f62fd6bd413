// When to show each observation in a replay. The collector keeps their order, and the trace has the times.

// One time for each observation, never falling. While the rumor spreads, those that the trace lacks yet have none.
export function arrivalTimes(observations, timeline, ended) {
  const routes = messagesByRoute(timeline.steps);
  const times = [];
  let untimed = 0;
  // The trace has no receipt of an empty message, so those are spread evenly between their neighbours.
  const fillUntil = (time) => {
    const from = times.at(-1) ?? 0;
    const until = Math.max(from, time);
    for (let index = 1; index <= untimed; index++) times.push(from + ((until - from) * index) / (untimed + 1));
    untimed = 0;
    return until;
  };
  for (const seen of observations) {
    const message = seen.empty ? undefined : take(routes.get(`${seen.sender} ${seen.receiver}`) ?? [], seen);
    if (message) times.push(fillUntil(message.time));
    else if (seen.empty || ended) untimed += 1;
    else break;
  }
  fillUntil(timeline.lastTime);
  return times;
}

function messagesByRoute(steps) {
  const routes = new Map();
  for (const step of steps) {
    if (step.kind !== "receive" && step.kind !== "request") continue;
    const route = step.kind === "receive" ? `${step.peer} ${step.node}` : `${step.node} ${step.peer}`;
    if (!routes.has(route)) routes.set(route, []);
    routes.get(route).push(step);
  }
  return routes;
}

// A plain message carries the rumor. A marked one may only announce it, which the trace has as a request.
function take(messages, { mark }) {
  const index = messages.findIndex((step) => step.kind === "receive" || (mark && step.state !== "uninformed"));
  return messages.splice(0, index + 1).at(-1);
}
