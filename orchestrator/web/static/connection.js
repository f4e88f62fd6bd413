// Keeps in touch with the cluster, says how it stands, and asks for the token when one is needed.

import { Refusal, call, forgetToken, hasToken, pause, setToken } from "./api.js";
import { byId, html, setText } from "./dom.js";
import { count, plural } from "./format.js";

const POLL_MS = 1000;

export class Connection {
  cluster = null;
  connected = false;

  get ready() {
    return this.connected && this.cluster.alive >= 2 && this.cluster.curious < this.cluster.alive;
  }

  // `refresh` fetches whatever else the page keeps up to date, and `changed` is called after every attempt.
  async keepUp(refresh, changed) {
    for (;;) {
      let problem = null;
      try {
        this.cluster = await call("cluster");
        await refresh();
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        problem = error;
      }
      this.connected = problem === null;
      this.#show(problem);
      changed();
      await (needsToken(problem) ? askForToken(problem) : pause(document.hidden ? 5 * POLL_MS : POLL_MS));
    }
  }

  #show(problem) {
    const [state, text, notice] = problem ? describeProblem(problem) : describeCluster(this.cluster, this.ready);
    byId("connection").dataset.state = state;
    setText("connection", text);
    setText("notice", notice ?? "");
    byId("notice").hidden = !notice;
  }
}

const needsToken = (problem) => problem?.status === 401 || problem?.status === 403;

function describeProblem(problem) {
  if (needsToken(problem)) return ["locked", "Token needed"];
  return ["disconnected", "Disconnected", `Disconnected: ${problem.message}. The page keeps trying.`];
}

function describeCluster({ alive, curious, expected, joining, nodes, graph }, ready) {
  if (alive === 0) return ["empty", "Waiting for nodes"];
  if (joining) return ["joining", `Nodes are joining: ${count(alive)} ${expected ? `of ${count(expected)}` : "so far"}`];
  const parts = [plural(alive, "node"), `${count(curious)} curious`];
  if (nodes.length > alive) parts.push(`${count(nodes.length - alive)} dead`);
  if (graph !== "complete") parts.push("on a graph");
  if (ready) return ["ready", parts.join(" · ")];
  return ["empty", parts.join(" · "), "A rumor needs two nodes, and one of them must be honest."];
}

async function askForToken(problem) {
  setText("token-problem", hasToken() ? "That token was refused." : "");
  // The orchestrator's answer names the address that it sees, and puts commands between backticks.
  const parts = `The orchestrator says: ${problem.message}`.split("`");
  byId("token-help").replaceChildren(...parts.map((text, index) => (index % 2 ? html("code", {}, text) : text)));
  forgetToken();
  const dialog = byId("sign-in");
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  const token = byId("token").value.trim();
  if (token && byId("token").validity.valid) setToken(token);
  byId("token").value = "";
}
