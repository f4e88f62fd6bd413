// Decides what the picture shows at one moment, in either view. Nothing here draws.

import { count, duration, plural } from "./format.js";
import { shortName } from "./names.js";
import { STEM } from "./timeline.js";

// An arrow fades over this many of the viewer's seconds, and a crowd of them is thinned to stay legible.
const FADE_SECONDS = 0.8;
const MOST_ARROWS = 24;
const MOST_REQUESTS = 8;
const NUMBERED_OBSERVATIONS = 5;
const NONE = new Set();

// The cluster as it is now, with the user's choices for the next rumor.
export function restingScene(cluster, choices, concealed) {
  const nodes = cluster?.nodes ?? [];
  const picked = concealed ? null : choices.source;
  return {
    ids: nodes.map((node) => node.id).sort((a, b) => a - b),
    curious: nodes.filter((node) => node.curious).map((node) => node.id),
    edges: null,
    names: choices.names,
    states: new Map(nodes.filter((node) => !node.alive).map((node) => [node.id, "dead"])),
    suspects: new Set(choices.listed),
    cleared: NONE,
    picked,
    tags: picked === null ? [] : [{ id: picked, kind: "source", text: `source ${shortName(choices.names, picked)}` }],
    arrows: [],
    progress: nodes.length ? "Click a node, then start a rumor." : "",
  };
}

// What the adversary has by this moment. `sending` are the observations whose sender had something to tell.
export function knownAt(recording, { time, finished }) {
  const findings = recording?.findings;
  if (!findings) return { observations: [], sending: [], guess: null };
  const observations = finished ? findings.observations : recording.observationsAt(time);
  const sending = observations.filter(({ empty }) => !empty);
  // The map attack has its answer with the first suspect heard. The others read on until the end.
  const answered = findings.attack === "map" && sending.some(({ sender }) => sender === findings.guess);
  const due = finished || answered || !findings.closed;
  return { observations, sending, guess: due && !recording.error ? findings.guess : null };
}

export function wholeScene(recording, player, known, choices) {
  const { result, timeline } = recording;
  const scene = common(recording, known, true);
  if (choices.source !== null && choices.source !== result.source) {
    scene.tags.unshift({ id: choices.source, kind: "next", text: `next source ${shortName(choices.names, choices.source)}` });
  }
  const arrows = recent("receive", timeline, player).map(({ step, strength }) => ({
    from: step.peer,
    to: step.node,
    colour: timeline.hasStem && step.mark === STEM ? "active-line" : step.informs ? "ink" : "outline",
    strength: Math.sqrt(strength) * (step.informs ? 0.85 : 0.7),
  }));
  const requests = recent("request", timeline, player)
    .slice(-MOST_REQUESTS)
    .map(({ step, strength }) => ({ from: step.node, to: step.peer, colour: "outline", strength: 0.6 * strength, dashed: true }));
  return {
    ...scene,
    states: timeline.statesAt(player.time),
    suspects: new Set(choices.listed),
    picked: choices.source,
    arrows: [...requests, ...arrows.slice(-MOST_ARROWS)],
    progress: player.finished ? outcome(result) : soFar(result, timeline.totalsAt(player.time)),
  };
}

// Until `revealed`, nothing in this scene depends on the source beyond what the collector knows.
export function adversaryScene(recording, player, known, revealed) {
  const { network, timeline } = recording;
  const [curious, suspects] = [new Set(network.curious), new Set(network.suspects)];
  const fresh = recent("receive", timeline, player)
    .filter(({ step }) => curious.has(step.node))
    .map(({ step, strength }) => ({ from: step.peer, to: step.node, colour: "heard", strength: 0.6 * strength }));
  const first = known.sending.slice(0, NUMBERED_OBSERVATIONS).map(({ sender, receiver, rank }, index) => ({
    from: sender,
    to: receiver,
    colour: "ink",
    strength: index === 0 ? 1 : 0.55,
    label: String(rank),
  }));
  return {
    ...common(recording, known, revealed),
    states: new Map([
      ...known.observations.map(({ sender }) => [sender, "empty"]),
      ...known.sending.map(({ sender }) => [sender, "heard"]),
    ]),
    cleared: new Set(network.nodes.filter((id) => !suspects.has(id) && !curious.has(id))),
    arrows: [...fresh.slice(-MOST_ARROWS), ...first],
    progress: `${plural(known.observations.length, "observation")} · ${plural(suspects.size, "suspect")}`,
  };
}

function common({ network, result }, { guess }, showSource) {
  const tags = [];
  if (guess !== null) tags.push({ id: guess, kind: "guess", text: `guess ${shortName(network.names, guess)}` });
  if (showSource) tags.push({ id: result.source, kind: "source", text: `source ${shortName(network.names, result.source)}` });
  const { nodes: ids, curious, edges, names } = network;
  return { ids, curious, edges, names, tags, suspects: NONE, cleared: NONE, picked: null };
}

function recent(kind, timeline, { time, speed, finished }) {
  const span = finished ? 0 : FADE_SECONDS * speed;
  return timeline.between(time - span, time, kind).map((step) => ({ step, strength: Math.max(0, 1 - (time - step.time) / span) }));
}

const traffic = (messages, requests) => plural(messages, "message") + (requests ? ` · ${plural(requests, "request")}` : "");

function soFar({ nodes, spreads_once: spreadsOnce }, { informed, active, sent, requests }) {
  const awake = spreadsOnce ? "" : ` · ${count(active)} active`;
  return `${count(informed)} of ${count(nodes)} informed${awake} · ${traffic(sent, requests)}`;
}

function outcome(result) {
  const { status, informed, nodes, seconds, total_messages: total } = result;
  const [messages, requests] = result.spreads_once ? [total, result.total_requests] : [result.messages, result.requests];
  const reach = `${count(informed)} of ${count(nodes)} informed`;
  if (status !== "complete") return `Incomplete: ${reach} · ${traffic(total, requests)}`;
  return `Complete: ${reach} in ${duration(seconds)} · ${traffic(messages, requests)}`;
}
