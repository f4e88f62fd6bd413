// What a rumor ran with, its text, and what went wrong.

import { byId, html, setText } from "./dom.js";
import { settingOf } from "./format.js";
import { saysGuessIsDue } from "./history.js";

// `result` is null when no rumor is shown.
export function drawAbout(result) {
  const { payload, series, reason, error, warnings = [] } = result ?? {};
  const texts = [series && `Series: ${series}`, payload && `Text: ${payload}`].filter(Boolean);
  const problems = [
    error && `Plug-in error: ${error}`,
    // A protocol's failure is also the reason why its rumor is incomplete.
    reason && reason !== error && `Incomplete, as ${reason}.`,
    // To wait for the guess is normal. The adversary's panel says so, or that the collector cannot be reached.
    ...warnings.filter((text) => !saysGuessIsDue(text)).map((text) => `Warning: ${text}.`),
  ].filter(Boolean);
  setText("setting", result ? settingOf(result) : "");
  setText("rumor-text", texts.join("\n"));
  byId("warnings").replaceChildren(...problems.map((text) => html("li", {}, text)));
  byId("about").hidden = texts.length + problems.length === 0;
}
