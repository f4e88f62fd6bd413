// Draws messages as arrows on a canvas over the nodes.

import { byId } from "./dom.js";
import { sizeOf } from "./sizes.js";

const canvas = byId("messages");
const pen = canvas.getContext("2d");

// Each arrow has `from`, `to`, a `strength` from 0 to 1, the name of a colour, and perhaps `dashed` or a `label`.
export function drawMessages(arrows, network) {
  const [scale, { width, height }] = [window.devicePixelRatio, sizeOf(byId("field"))];
  if (canvas.width !== Math.round(width * scale)) canvas.width = Math.round(width * scale);
  if (canvas.height !== Math.round(height * scale)) canvas.height = Math.round(height * scale);
  pen.setTransform(scale, 0, 0, scale, 0, 0);
  pen.clearRect(0, 0, width, height);
  const style = getComputedStyle(document.documentElement);
  const labels = [];
  for (const arrow of arrows) {
    const [from, to] = [network.nodes.get(arrow.from), network.nodes.get(arrow.to)];
    if (!from || !to) continue;
    pen.strokeStyle = pen.fillStyle = style.getPropertyValue(`--${arrow.colour}`);
    pen.globalAlpha = arrow.strength;
    pen.lineWidth = network.radius > 14 ? 2.25 : 1.5;
    pen.setLineDash(arrow.dashed ? [4, 5] : []);
    const middle = from === to ? drawLoop(from, network.radius) : drawArc(from, to, network);
    if (arrow.label) labels.push({ ...middle, text: arrow.label, colour: pen.fillStyle });
  }
  pen.globalAlpha = 1;
  pen.setLineDash([]);
  for (const label of labels.reverse()) drawLabel(label, style.getPropertyValue("--card"));
}

// Arcs bend, so that they do not run along a row of nodes. On a ring they bend inwards.
function bendOf(from, to, { centre, radius }) {
  const middle = { x: (from.x + to.x) / 2, y: (from.y + to.y) / 2 };
  if (centre) return { x: (middle.x + centre.x) / 2, y: (middle.y + centre.y) / 2 };
  const share = Math.max(1 / 9, (2.5 * radius) / Math.hypot(to.x - from.x, to.y - from.y));
  return { x: middle.x + (to.y - from.y) * share, y: middle.y - (to.x - from.x) * share };
}

function drawArc(from, to, network) {
  const bend = bendOf(from, to, network);
  const [start, tip] = [from, to].map((end) => towards(end, bend, network.radius + 2));
  const size = 3 + 3 * pen.lineWidth;
  const neck = towards(tip, bend, size);
  pen.beginPath();
  pen.moveTo(start.x, start.y);
  pen.quadraticCurveTo(bend.x, bend.y, neck.x, neck.y);
  pen.stroke();
  const [across, along] = [0.45 * (tip.y - neck.y), 0.45 * (tip.x - neck.x)];
  pen.beginPath();
  pen.moveTo(tip.x, tip.y);
  pen.lineTo(neck.x + across, neck.y - along);
  pen.lineTo(neck.x - across, neck.y + along);
  pen.fill();
  return { x: (start.x + 2 * bend.x + neck.x) / 4, y: (start.y + 2 * bend.y + neck.y) / 4 };
}

function drawLoop({ x, y }, radius) {
  pen.beginPath();
  pen.arc(x + radius, y - radius, 0.6 * radius, Math.PI, 2.5 * Math.PI);
  pen.stroke();
  return { x: x + 1.6 * radius, y: y - 1.6 * radius };
}

function drawLabel({ x, y, text, colour }, paper) {
  pen.beginPath();
  pen.arc(x, y, Math.max(10, 2 + 4 * text.length), 0, 2 * Math.PI);
  [pen.fillStyle, pen.strokeStyle] = [paper, colour];
  pen.fill();
  pen.stroke();
  Object.assign(pen, { fillStyle: colour, font: "bold 13px sans-serif", textAlign: "center", textBaseline: "middle" });
  pen.fillText(text, x, y + 0.5);
}

function towards(from, to, distance) {
  const share = distance / Math.hypot(to.x - from.x, to.y - from.y);
  return { x: from.x + (to.x - from.x) * share, y: from.y + (to.y - from.y) * share };
}
