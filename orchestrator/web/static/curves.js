// The informed and active curves of one rumor, over the model's band.

import { Chart, SHARES } from "./chart.js";
import { byId, setText } from "./dom.js";

const POINTS = 400;

export function drawCurves(recording, time) {
  const band = recording?.prediction?.band;
  const seconds = band?.periods.map((periods) => periods / recording.result.rate) ?? [];
  const most = Math.max(seconds.at(-1) ?? 0, recording?.length ?? 0) || 10;
  const chart = new Chart(byId("curves"), { most, label: (value) => `${value} s` }, SHARES);
  setText("curves-note", note(recording));
  if (!recording) return;

  const { timeline, result } = recording;
  const moments = Array.from({ length: Math.ceil((POINTS * time) / most) }, (_, index) => (index * most) / POINTS);
  for (const kind of result.spreads_once ? ["informed"] : ["informed", "active"]) {
    if (band) chart.band(kind, ...["low", "high"].map((edge) => band[kind][edge].map((share, index) => [seconds[index], share])));
    const points = [...moments, time].map((moment) => [moment, timeline.totalsAt(moment)[kind] / result.nodes]);
    chart.line(`line ${kind}`, points);
    chart.dot(kind, points.at(-1));
  }
}

function note(recording) {
  if (!recording) return "A rumor's curves appear here, over the model's 10–90% band.";
  const { prediction, predictionProblem } = recording;
  if (prediction?.band) return "Lines: this rumor. Shaded: the model's 10–90% band.";
  if (prediction) return `No band: ${prediction.why_no_band}.`;
  return predictionProblem ? `No band yet: ${predictionProblem}.` : "The model's band is being simulated…";
}
