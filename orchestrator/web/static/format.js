// Numbers and settings as people read them.

import { USUAL } from "./declared.js";

export const count = (value) => value.toLocaleString("en-US");

export const percent = (share) => `${(100 * share).toFixed(1)}%`;

export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds >= 120) return `${(seconds / 60).toFixed(1)} min`;
  return `${seconds.toFixed(seconds > 0 && seconds < 1 ? 2 : 1)} s`;
}

export const assignments = (parameters) => Object.entries(parameters).map(([name, value]) => `${name}=${value}`);

export const protocolOf = ({ protocol, parameters }) => [protocol, ...assignments(parameters)].join(" ");

const stated = (name, value) => (value === true ? name.replaceAll("_", "-") : `${name}: ${value}`);

export function settingOf(result) {
  const file = result.protocol_digest && `file ${result.protocol_digest.slice(0, 8)}`;
  const parts = [
    protocolOf(result),
    file,
    result.unit === "seconds" && result.rate !== 1 && `at ${result.rate}× real time`,
    result.unreachable && `${count(result.unreachable)} unreachable`,
    ...Object.entries(USUAL).map(([name, usual]) => result[name] !== usual && stated(name, result[name])),
    `attack: ${result.attack}`,
  ];
  return parts.filter(Boolean).join(" · ");
}

// An upper bound is rounded up, so that the figure shown is still a bound.
export const roundedUp = (value) => Math.max(0, Math.ceil(value * 1000 - 1e-9)) / 1000;
