// The adversary's panel: its observations in order, its guess and confidence, and then the truth.

import { isLearned } from "./attacks.js";
import { OBSERVERS } from "./declared.js";
import { byId, html, onChange, setText } from "./dom.js";
import { count, percent, plural } from "./format.js";
import { hasStopped } from "./history.js";
import { drawLeading } from "./leading.js";
import { called, nameOf, shortName } from "./names.js";

const MOST_LISTED = 300;
const whenListChanges = onChange();

// `recording` is null when no rumor is shown. `known` is what the adversary has at this moment.
export function drawAdversary(recording, known, finished, concealed) {
  const findings = recording?.findings;
  const { guess, observations, sending } = known;
  const names = recording?.network.names;
  const failed = Boolean(recording?.error);
  const decided = finished && (failed || Boolean(findings?.final));
  setText("guess", guess !== null ? called(names, guess) : decided && !failed ? "none" : "–");
  byId("guess").classList.toggle("long", byId("guess").textContent.length > 8);
  byId("guess").title = guess === null ? "" : nameOf(names, guess);
  setText("confidence", guess !== null && findings.confidence !== null ? percent(findings.confidence) : "–");
  setText("guess-note", note(recording, guess, decided));
  drawLeading(guess === null ? null : findings);
  byId("reveal").hidden = !(decided && concealed);
  const told = decided && !concealed;
  setText("truth", told ? truth(guess, recording.result.source, failed, names) : "");
  byId("truth").dataset.correct = told && guess === recording.result.source;
  const part = observations.length > MOST_LISTED ? `first ${MOST_LISTED} of ` : "";
  setText("observed", observations.length ? `(${part}${count(observations.length)})` : "");
  const list = byId("observations");
  whenListChanges([findings, guess], () => list.replaceChildren());
  // Rows are added and taken off at the end only, since this runs for every frame.
  while (list.children.length > observations.length) list.lastChild.remove();
  const accusing = sending.find(({ sender }) => sender === guess);
  for (const seen of observations.slice(list.children.length, MOST_LISTED)) {
    list.append(row(seen, seen === accusing, findings.suspects.includes(seen.sender), names, recording.result.unit));
  }
}

function note(recording, guess, decided) {
  if (!recording) return "It holds the curious nodes, and sees who sends to them, in order. From that it guesses the source.";
  const { findings, findingsProblem, error } = recording;
  if (error) return "A plug-in failed, so there is no guess, and this rumor counts in no precision.";
  if (findingsProblem) return `No news: ${findingsProblem}.`;
  if (!findings) return recording.ended || recording.timeline.lastTime > 0 ? "Waiting for the collector." : "No guess yet.";
  const { attack, suspects, drawn, final } = findings;
  const blind = `A blind guess among ${plural(suspects.length, "suspect")} is right ${percent(1 / suspects.length)} of the time.`;
  if (guess === null && hasStopped(recording.result) && !final) return `Waiting for the guess. ${delayOf(attack)}`;
  if (guess === null && OBSERVERS[findings.observer].knows_start && !final) return `It guesses once the rumor has ended. ${blind}`;
  if (guess === null) return `${decided ? `The ${attack} attack names no node.` : "No guess yet."} ${blind}`;
  if (drawn) return `No suspect was heard, so the guess is drawn at random. ${blind}`;
  const rule = attack === "map" ? "The first suspect that was heard." : `By the ${attack} attack.`;
  return `${rule}${final ? "" : " It may still change."} ${blind}`;
}

function delayOf(attack) {
  if (!isLearned(attack)) return `The ${attack} attack is still at work.`;
  return "In a new setting the collector first trains its attack, which takes from seconds to a few minutes.";
}

function truth(guess, source, failed, names) {
  const told = `The source was ${called(names, source)}.`;
  if (failed) return told;
  const verdict = guess === null ? "No guess." : guess === source ? "Right." : "Wrong.";
  return `${verdict} ${told}`;
}

function row(seen, accusing, suspect, names, unit) {
  const isTimed = seen.time !== null;
  // With a time, the row has no room for the word "node".
  const route = `${(isTimed ? shortName : called)(names, seen.sender)} → ${shortName(names, seen.receiver)}`;
  const inFull = `${nameOf(names, seen.sender)} → ${nameOf(names, seen.receiver)}`;
  const [kind, remark] = standing(seen, accusing, suspect);
  const remarks = [seen.mark, remark].filter(Boolean).join(", ");
  return html(
    "li",
    { class: kind },
    html("span", { class: "rank" }, String(seen.rank)),
    ...(isTimed ? [html("span", { class: "time", title: unit }, seen.time.toFixed(2) + (unit === "seconds" ? " s" : ""))] : []),
    html("span", { class: "route", title: inFull }, route),
    html("span", { class: "remark", title: remarks }, remarks),
  );
}

function standing({ empty }, accusing, suspect) {
  if (empty) return ["cleared", "empty"];
  if (accusing) return ["accused", "guess"];
  return suspect ? ["", ""] : ["cleared", "no suspect"];
}
