// Joins the parts. Whatever changes asks for a frame, and a frame draws the page from the current state.

import { drawAbout } from "./about.js";
import { drawAdversary } from "./adversary.js";
import { Refusal, call } from "./api.js";
import { Connection } from "./connection.js";
import { Controls } from "./controls.js";
import { drawCurves } from "./curves.js";
import { byId, html, onChange, setText } from "./dom.js";
import { Forecast } from "./forecast.js";
import { History } from "./history.js";
import { Launcher } from "./launcher.js";
import { drawMessages } from "./messages.js";
import { shortName } from "./names.js";
import { Network } from "./network.js";
import { Offer } from "./offer.js";
import { Player } from "./player.js";
import { drawPrecision } from "./precision.js";
import { Recording } from "./recording.js";
import { adversaryScene, knownAt, restingScene, wholeScene } from "./scene.js";
import { sizeOf, watchSizes } from "./sizes.js";

const connection = new Connection();
const history = new History(show);
const offer = new Offer();
const controls = new Controls(offer, new Forecast(offer, history), redraw);
const launcher = new Launcher(controls, show, redraw);
const player = new Player(redraw);
const network = new Network(pick);
const revealed = new Set();
// Rumors that were there before, or have been shown. Any other is news, and is shown when the stage is free.
let seen = null;
let recording = null;
let frameRequested = false;
const when = { curves: onChange(), precision: onChange(), history: onChange(), about: onChange() };

const inAdversaryView = () => document.querySelector("[name=view]:checked").value === "adversary";

function show(id) {
  recording?.close();
  recording = id === null ? null : new Recording(id, redraw);
  seen?.add(id);
  player.load(recording);
  redraw();
}

function pick(id, asSuspect) {
  const node = connection.cluster?.nodes.find((each) => each.id === id);
  const honest = node?.alive && !node.curious;
  setText("refusal", honest ? "" : `Node ${shortName(controls.names, id)} is ${node?.alive ? "curious" : "dead"}. Choose an honest node.`);
  if (honest) controls.pick(id, asSuspect);
  redraw();
}

async function refresh() {
  await Promise.all([offer.refresh(connection.cluster), history.refresh()]);
  const { results } = history;
  seen ??= new Set(results.filter((result) => result.status !== "spreading").map((result) => result.id));
  const newest = results.at(-1);
  if (newest && !seen.has(newest.id) && (recording === null || player.finished)) show(newest.id);
}

function redraw() {
  if (!frameRequested) requestAnimationFrame(frame);
  frameRequested = true;
}

function frame(now) {
  frameRequested = false;
  player.advance(now);
  controls.follow(connection.cluster);
  const shown = recording?.result ? recording : null;
  const adversary = inAdversaryView();
  const concealed = adversary && !revealed.has(shown?.id);
  document.body.classList.toggle("adversary-view", adversary);
  document.body.classList.toggle("concealed", concealed);

  const known = knownAt(shown, player);
  let scene;
  if (!shown) scene = restingScene(connection.cluster, controls, concealed);
  else if (adversary) scene = adversaryScene(shown, player, known, !concealed);
  else scene = wholeScene(shown, player, known, controls);
  setText("progress", scene.progress);
  drawLegend(shown);
  network.draw(scene, new Map(connection.cluster?.nodes.map((node) => [node.id, node.container])));
  drawAdversary(shown, known, player.finished, concealed);
  controls.draw(connection.ready ? connection.cluster : null, launcher.busy);
  drawResults(shown, adversary, concealed);
  drawMessages(scene.arrows, network);
  if (player.playing) redraw();
}

function drawLegend(shown) {
  const spreadsOnce = Boolean(shown?.result.spreads_once);
  for (const id of ["legend-active", "legend-muted", "curve-active"]) byId(id).hidden = spreadsOnce;
  byId("legend-informed").hidden = !spreadsOnce;
  byId("legend-stem").hidden = !shown?.timeline.hasStem;
  byId("legend-request").hidden = !shown?.timeline.hasRequests;
  byId("legend-empty").hidden = !shown?.findings?.observations.some(({ empty }) => empty);
}

function drawResults(shown, adversary, concealed) {
  const inputs = [shown?.result, shown?.prediction, sizeOf(byId("curves")).width];
  // A curve grows by a few pixels a second, so it is not worth every frame.
  const moment = player.playing ? Math.floor((10 * player.time) / player.speed) : `paused at ${player.time}`;
  when.curves([...inputs, moment, shown?.predictionProblem], () => drawCurves(shown, player.time));
  // A step in the precision would tell whether the concealed guess is right.
  when.precision([...inputs, shown?.attack, history.results, concealed], () =>
    drawPrecision(shown, history.results.filter((result) => !concealed || result.id !== shown?.id)),
  );
  when.history([history.results, shown, adversary, revealed.size], () => history.draw(shown?.id, adversary, revealed));
  when.about([shown?.result], () => drawAbout(shown?.result ?? null));
}

// A plain link could not carry the token.
async function download() {
  try {
    const href = URL.createObjectURL(await call("export/results", { read: "blob", patient: true }));
    html("a", { href, download: "results.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    setText("refusal", `Nothing was saved: ${error.message}.`);
  }
}

byId("reveal").addEventListener("click", () => {
  revealed.add(recording.id);
  byId("truth").focus({ preventScroll: true });
  redraw();
});
byId("clear").addEventListener("click", () => show(null));
byId("download").addEventListener("click", download);
byId("stage").addEventListener("change", redraw);
watchSizes(["field", "curves", "precision"].map(byId), redraw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", redraw);
connection.keepUp(refresh, redraw);
