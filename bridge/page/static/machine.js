// @ts-check
// The Pi itself: what `doctor` finds, the set-up, and the self-test.

import { checkAccess } from "./access.js";
import * as api from "./api.js";
import { byId, el, plural, prose, quiet, saveBlob, setPill, showProse, showText } from "./dom.js";
import { state } from "./state.js";

const TONES = { ok: "good", warning: "warn", absent: "bad", fatal: "bad" };
const RESTARTING = "The Pi is restarting. This page comes back by itself, in about a minute.";
const TESTING = "The self-test is running, and the strips glow dimly. This page comes back by itself.";
const [setUp, test] = /** @type {HTMLButtonElement[]} */ ([byId("pi-set-up"), byId("pi-test")]);

export const mayRestart = () => confirm("Change this Pi's boot and service files for the patch, and restart it? The strips go dark for about a minute.");

export function expectRestart() {
  state.away = RESTARTING;
}

function line({ subject, severity, text, fix, set_up_mends: isMended }, canSetUp) {
  const cure = isMended && canSetUp ? ["The set-up mends this."] : prose(fix);
  return el("li", { className: TONES[severity] }, el("b", {}, subject), ": ", ...prose(text), fix && el("div", { className: "quiet" }, ...cure));
}

function showFindings({ findings, can_set_up: canSetUp }) {
  const toned = (tone) => findings.filter(({ severity }) => TONES[severity] === tone).map((each) => line(each, canSetUp));
  const [faults, warnings, rest] = ["bad", "warn", "good"].map(toned);
  setPill(byId("pi-state"), faults.length ? [plural(faults.length, "fault"), "bad"] : warnings.length ? [plural(warnings.length, "warning"), "warn"] : ["No fault", "good"]);
  byId("pi-findings").replaceChildren(...faults, ...warnings);
  byId("pi-rest").replaceChildren(...rest);
  setUp.hidden = !canSetUp;
  setUp.classList.toggle("primary", findings.some((each) => each.set_up_mends));
}

function showSelftest(result) {
  showText(byId("pi-test-text"), result?.text);
  byId("pi-test-save").hidden = !result?.report;
  byId("pi-test-save").onclick = () => saveBlob("selftest.json", new Blob([JSON.stringify(result.report, null, 2)]));
}

async function act(action) {
  setUp.disabled = test.disabled = true;
  showProse(byId("pi-refusal"), null);
  await action().catch((failure) => showProse(byId("pi-refusal"), failure.message));
  setUp.disabled = test.disabled = Boolean(state.away);
}

export async function show() {
  const { edit, granted } = await checkAccess();
  byId("pi-doctor").hidden = byId("pi-selftest").hidden = !(edit && granted);
  showProse(byId("pi-off"), !edit ? "To check this Pi from here, run `sudo sh config/install.sh phone` on it."
    : granted ? null : "Enter the token to check this Pi.");
  if (!(edit && granted)) return;
  if (!byId("pi-rest").children.length) byId("pi-findings").replaceChildren(quiet("Looking…"));
  await act(async () => {
    const found = await api.doctor();
    showFindings(found);
    showSelftest(found.selftest);
  });
}

setUp.onclick = () => mayRestart() && act(() => api.setUp().then(expectRestart));
test.onclick = () => confirm("The show stops for up to a minute, and the strips glow dimly. Go on?") && act(async () => {
  await api.selftest();
  state.away = TESTING;
});
