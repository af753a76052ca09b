// Wires the stream to the parts of the page.

import * as api from "./api.js";
import { byId, el, plural, prose, setPill, showText, update } from "./dom.js";
import * as inspector from "./inspector.js";
import { showNetwork } from "./network.js";
import { OutputCard } from "./outputs.js";

let cards = [];

async function checkAccess() {
  const { controls, granted } = await api.access();
  byId("read-only").hidden = controls !== "off";
  byId("unlock").hidden = controls !== "token" || granted;
  for (const control of document.querySelectorAll("[data-control]")) control.disabled = !granted;
  return granted;
}

async function setPattern(output, pattern) {
  const error = await api.override(output, pattern).then(() => null, (failure) => failure.message);
  showText(byId("refusal"), error);
}

function summary(outputs) {
  const failed = outputs.filter((output) => !output.healthy).length;
  const signals = new Set(outputs.map((output) => output.signal));
  if (failed) return [`${plural(failed, "output")} failed`, "bad"];
  if (signals.has("lost")) return ["Signal lost", "bad"];
  if (signals.size > 1 || signals.has("partial")) return ["Partly live", "warn"];
  return signals.has("live") ? ["Live", "good"] : ["Waiting", ""];
}

function showBanners({ outputs, reload_error: reloadError, warnings }) {
  const overridden = outputs.filter((output) => output.override);
  const names = overridden.slice(0, 4).map(({ name, override }) => `${name} (${override})`);
  if (overridden.length > 4) names.push(`${overridden.length - 4} more`);
  byId("overridden").hidden = !overridden.length;
  showText(byId("overridden-text"), `The console is overridden on ${names.join(", ")}`);
  byId("reload-error").hidden = !reloadError;
  showText(byId("reload-error-text"), reloadError);
  byId("warnings").hidden = !warnings.length;
  showText(byId("warnings").firstChild, `${plural(warnings.length, "warning")} about this patch`);
  update(byId("warnings").lastChild, warnings.map((warning) => el("li", {}, ...prose(warning))));
}

api.stream({
  connected(isConnected) {
    byId("offline").hidden = isConnected;
    document.body.classList.toggle("offline", !isConnected);
    if (!isConnected) setPill(byId("state"), ["Offline", "bad"]);
  },

  patch({ name, outputs }) {
    document.title = byId("name").textContent = name;
    for (const card of cards) card.remove();
    cards = outputs.map((output) => new OutputCard(output, { onPick: inspector.pick, onPattern: setPattern }));
    byId("outputs").append(...cards.map((card) => card.element));
    for (const card of cards) card.fit();
    inspector.setOutputs(outputs);
    checkAccess();
  },

  status(status) {
    setPill(byId("state"), summary(status.outputs));
    status.outputs.forEach((output, index) => cards[index].show(output));
    showBanners(status);
    showNetwork(status);
    inspector.refresh();
    const minutes = Math.floor(status.uptime_s / 60);
    showText(byId("about"), `pixelbridge ${status.version} · up ${Math.floor(minutes / 60)} h ${minutes % 60} min`);
  },

  pixels(rgb) {
    let at = 0;
    for (const card of cards) {
      const { name, pixels } = card.output;
      card.draw(rgb.subarray(at, (at += pixels * 3)), inspector.picked?.output === name ? inspector.picked.pixel : null);
    }
  },
});

addEventListener("resize", () => cards.forEach((card) => card.fit()));
byId("release").onclick = () => setPattern(null, null);
byId("unlock").onsubmit = async (event) => {
  event.preventDefault();
  api.setToken(byId("token").value);
  showText(byId("refusal"), (await checkAccess()) ? null : "That token is wrong.");
};
