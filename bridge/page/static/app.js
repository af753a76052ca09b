// Wires the stream to the parts of the page, and shows the view that the address names.

import * as api from "./api.js";
import { checkAccess, forgetRefusal, reviewRefusal, takeTokenFromTheAddress } from "./access.js";
import "./backup.js";
import { showClips } from "./clips.js";
import { byId, el, plural, prose, setPill, showText, update } from "./dom.js";
import "./downloads.js";
import * as editor from "./editor.js";
import * as files from "./files.js";
import * as finder from "./finder.js";
import * as inspector from "./inspector.js";
import * as machine from "./machine.js";
import { showNetwork } from "./network.js";
import { OutputCard } from "./outputs.js";
import { showOverrides } from "./overrides.js";
import { Overview } from "./overview.js";
import { showProblems, summary } from "./problems.js";
import { showSchedule } from "./schedule.js";
import { state } from "./state.js";
import "./taps.js";
import { showZones } from "./zones.js";

const VIEWS = ["rig", "files", "patch", "pi"];
const NO_CONNECTION = "No connection to the bridge. What you see is out of date.";
const MOST_CARDS = 3;

let overview;
let cards = new Map(); // by the output's index in the patch

function showView() {
  takeTokenFromTheAddress();
  const { patch, status } = state;
  const view = VIEWS.find((each) => location.hash === `#${each}`) ?? "rig";
  for (const each of VIEWS) {
    byId(each).hidden = each !== view;
    byId(`to-${each}`).ariaCurrent = each === view ? "page" : null;
  }
  if (!patch) return;
  if (view === "patch") editor.show(patch);
  if (view === "files") files.show();
  if (view === "pi") machine.show();

  // A small rig has room for all its cards. A large one opens one in place of the overview.
  const name = new URLSearchParams(location.hash.slice(1)).get("output");
  const chosen = patch.outputs.findIndex((output) => output.name === name);
  const isSmall = patch.outputs.length <= MOST_CARDS;
  const wanted = isSmall ? [...patch.outputs.keys()] : chosen < 0 ? [] : [chosen];
  byId("overview").hidden = !isSmall && chosen >= 0;
  byId("back").hidden = !byId("overview").hidden;
  for (const card of cards.values()) card.remove();
  const handlers = { onPick: inspector.pick, onFind: finder.open };
  cards = new Map(wanted.map((index) => [index, new OutputCard(patch.outputs[index], handlers)]));
  for (const [index, card] of cards) {
    byId("outputs").append(card.element);
    card.fit();
    if (status) card.show(status.outputs[index]);
  }
  if (chosen >= 0 && !inspector.picked) byId("pick-output").value = name;
  if (isSmall && chosen >= 0) cards.get(chosen).element.scrollIntoView();
  checkAccess();
}

function showNotices({ reload_error: reloadError, warnings }) {
  byId("reload-error").hidden = !reloadError;
  showText(byId("reload-error-text"), reloadError);
  byId("warnings").hidden = !warnings.length;
  showText(byId("warnings").firstChild, `${plural(warnings.length, "warning")} about this patch`);
  update(byId("warnings").lastChild, warnings.map((warning) => el("li", {}, ...prose(warning))));
}

api.stream({
  details: () => (byId("rig").hidden ? [] : [...cards.keys()]),

  connected(isConnected) {
    if (isConnected) state.away = null;
    showText(byId("offline"), isConnected ? null : state.away ?? NO_CONNECTION);
    byId("offline").className = `banner ${state.away ? "warn" : "bad"}`;
    document.body.classList.toggle("offline", !isConnected);
    if (!isConnected) setPill(byId("state"), ["Offline", "bad"]);
  },

  patch(patch) {
    Object.assign(state, { patch, status: null });
    document.title = byId("name").textContent = patch.name;
    overview = new Overview(byId("tiles"), patch.outputs);
    inspector.setOutputs(patch.outputs);
    forgetRefusal();
    showView();
  },

  status(status) {
    const { patch } = Object.assign(state, { status });
    setPill(byId("state"), summary(status));
    showProblems(patch, status);
    overview.show(status.outputs);
    for (const [index, card] of cards) card.show(status.outputs[index]);
    showOverrides(status.outputs);
    showNotices(status);
    reviewRefusal(status);
    showClips(patch.clips, status);
    showZones(patch, status);
    showSchedule(patch, status);
    showNetwork(status);
    finder.follow(status.outputs);
    inspector.refresh();
    const minutes = Math.floor(status.uptime_s / 60);
    showText(byId("about"), `pixelbridge ${status.version} · up ${Math.floor(minutes / 60)} h ${minutes % 60} min`);
  },

  pixels(rgb, details) {
    const { patch } = state;
    let at = overview.draw(rgb);
    for (const index of details.filter((each) => each < patch.outputs.length)) {
      const { name, pixels } = patch.outputs[index];
      const own = rgb.subarray(at, (at += pixels * 3));
      cards.get(index)?.draw(own, inspector.picked?.output === name ? inspector.picked.pixel : null);
    }
  },
});

showView();
addEventListener("hashchange", () => {
  scrollTo(0, 0);
  inspector.pick(null);
  showView();
});
addEventListener("resize", () => cards.forEach((card) => card.fit()));
addEventListener("unlocked", showView);

// The banners come and go, and what sticks beneath them must not cover them.
new ResizeObserver(([{ contentRect }]) => document.body.style.setProperty("--top", `${contentRect.height}px`))
  .observe(document.querySelector(".top"));
