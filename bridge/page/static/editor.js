// The patch as text, which is the one draft that the forms change too. Whatever the bridge
// refuses, the typed text stays.

import { checkAccess } from "./access.js";
import * as api from "./api.js";
import { difference } from "./difference.js";
import { byId, el, plural, prose, setPill, showProse, showText, update } from "./dom.js";
import { expectRestart, mayRestart } from "./machine.js";
import { showResult } from "./result.js";
import * as setup from "./setup.js";
import { recall, state, store } from "./state.js";

const PAUSE_MS = 250;
const [box, apply, back, forward] = ["text", "apply", "back", "forward"].map((name) => byId(`edit-${name}`));

let isBusy = false;
let problems = [];
let timer;
let isChecking = false;
let refusal = null;

const plain = (text) => text.replace(/\r\n?/g, "\n");
const isDirty = () => state.file !== null && box.value !== plain(state.file.text);
const asSaved = () => (state.file.text.includes("\r\n") ? box.value.replaceAll("\n", "\r\n") : box.value);

// The lines lie under the see-through box, and give it its height, numbers and marks.
function drawLines() {
  const byLine = new Map([...problems].reverse().map((problem) => [problem.line, problem]));
  const caret = document.activeElement === box && box.value.slice(0, box.selectionStart).split("\n").length;
  const first = problems.find(({ tone }) => tone === "bad");
  const told = byLine.get(caret) ?? (first?.line === caret - 1 ? null : first); // never over the caret's line
  update(byId("edit-lines"), box.value.split("\n").map((text, index) => {
    const problem = byLine.get(index + 1);
    return el("div", { className: problem?.tone ?? "" }, text || " ",
      problem && problem === told && el("span", { className: "note" }, ...prose(problem.text)));
  }));
}

function goTo(line) {
  const at = box.value.split("\n").slice(0, line).join("\n").length;
  box.focus({ preventScroll: true });
  box.setSelectionRange(at, at);
  byId("edit-lines").children[line - 1]?.scrollIntoView({ block: "center" });
}

function showVerdict({ errors, warnings, report }) {
  const lines = box.value.split("\n").length;
  const toned = (list, tone) => list.map((each) => ({ ...each, tone, line: Math.min(each.line, lines) }));
  problems = [...toned(errors, "bad"), ...toned(warnings, "warn")];
  byId("edit-problems").hidden = !problems.length;
  byId("edit-problems").replaceChildren(...problems.map(({ line, text, tone }) =>
    el("li", { className: tone, onclick: () => goTo(line) }, `Line ${line}: `, ...prose(text))));
  setPill(byId("edit-state"), errors.length ? [plural(errors.length, "mistake"), "bad"] : isDirty() || !state.file.is_running ? ["Not applied", "warn"] : ["Saved", "good"]);
  showResult(report);
  drawLines();
}

async function check() {
  if (isChecking) return;
  isChecking = true;
  try {
    let [text, verdict] = [];
    while (text !== box.value) verdict = await api.checkText((text = box.value));
    showVerdict(verdict);
    setup.showSetup(verdict);
    if (refusal?.isOfCheck) refuse(null);
  } catch (failure) {
    refuse(Object.assign(failure, { isOfCheck: true }));
  }
  isChecking = false;
}

function changed() {
  apply.disabled = !isDirty() && state.file.is_running;
  if (isDirty() && !problems.some(({ tone }) => tone === "bad")) setPill(byId("edit-state"), ["Not applied", "warn"]);
  // Both swap the file with the one before it, so only one of them may be on at a time.
  forward.hidden = !state.file.has_gone_back;
  back.disabled = !state.file.can_go_back || !forward.hidden;
  byId("edit-stale").hidden = !state.theirs;
  if (state.theirs) showText(byId("edit-stale-lines"), difference(state.theirs.text, box.value));
  store("draft", isDirty() ? JSON.stringify({ file: state.file, text: box.value }) : null);
  drawLines();
  clearTimeout(timer);
  timer = setTimeout(check, PAUSE_MS);
}

function refuse(failure) {
  refusal = failure;
  byId("edit-refusal").hidden = !failure;
  byId("edit-set-up").hidden = true;
  showProse(byId("edit-refusal-text"), failure?.message);
}

function load(loaded, text = loaded.text) {
  [state.file, state.theirs, box.value] = [loaded, null, text];
  changed();
}

function showKept() {
  const text = recall("kept");
  byId("edit-kept").hidden = !text;
  byId("edit-kept").lastChild.textContent = text;
}

function keep(text) {
  store("kept", text);
  showKept();
}

// Runs a request that ends with the bridge's file in the box.
async function act(request, { isWrite = false } = {}) {
  const typed = box.value;
  isBusy = apply.disabled = back.disabled = true;
  byId("edit-news").hidden = true;
  let failure = null;
  try {
    const loaded = await request();
    if (!isWrite && isDirty()) keep(box.value);
    // Text that was typed meanwhile builds on what was just written.
    load(loaded, isWrite && box.value !== typed ? box.value : loaded.text);
  } catch (caught) {
    failure = caught;
  }
  isBusy = false;
  refuse(failure);
  if (!failure) return;
  changed();
  await catchUp();
  byId(state.theirs ? "edit-stale" : "edit-refusal").scrollIntoView({ block: "nearest" });
}

// A Pi may refuse a patch for want of a set-up, or take it and then fail to open a device.
async function write(revision) {
  await act(() => api.writeText(asSaved(), revision), { isWrite: true });
  const text = asSaved();
  const found = await api.doctor(text).catch(() => null);
  if (!(found?.can_set_up && found.needs_set_up) || text !== asSaved() || state.theirs) return;
  const isAllMended = found.findings.every(({ severity, set_up_mends: isMended }) => isMended || ["ok", "warning"].includes(severity));
  if (isAllMended) refuse(null);
  byId("edit-set-up").hidden = false;
  byId("edit-set-up").scrollIntoView({ block: "nearest" });
}

async function setUp() {
  const saved = await api.setUp(asSaved(), state.file.revision);
  expectRestart();
  return saved;
}

// Looks at the bridge's file, which another browser or an Apply with no answer may have changed.
async function catchUp() {
  const before = state.file;
  const now = await api.readText().catch((failure) => refuse(failure));
  if (!now || isBusy || state.file !== before) return;
  const isNew = state.file && now.revision !== state.file.revision;
  if (isNew || refusal?.isUnanswered) refuse(null);
  if (!state.file || plain(now.text) === box.value) return load(now);
  if (!isNew) return load(now, box.value);
  if (isDirty()) {
    state.theirs = now;
    return changed();
  }
  byId("edit-news").hidden = false;
  showText(byId("edit-news-lines"), difference(state.file.text, now.text));
  keep(state.file.text);
  load(now);
}

// Whether the editor can be used.
export async function show(running) {
  const { edit, granted } = await checkAccess();
  byId("editor").hidden = !(edit && granted);
  showProse(byId("edit-off"), !edit ? "To edit the patch here, set `edit: true` and a `token` under `web` in its file."
    : granted ? null : "Enter the token to read and edit the patch.");
  if (byId("editor").hidden) {
    if (running) showResult(running);
    return false;
  }
  const draft = JSON.parse(recall("draft"));
  if (!state.file && draft) load(draft.file, draft.text);
  await catchUp();
  return state.file !== null;
}

// Puts what the finder has found into the text. Whether that could be done.
export async function amend(changes) {
  if (!(await show())) return false;
  const { text } = await api.checkText(box.value, changes);
  if (!text) return false;
  load(state.file, text);
  location.hash = "#patch";
  return true;
}

setup.connect({
  async current() {
    const text = box.value;
    return { ...(await api.checkText(text)), text };
  },
  replace(before, text) {
    if (box.value !== before) throw new Error("the patch has changed meanwhile; try again");
    box.value = text;
    refuse(null);
    changed();
    check();
  },
  refuse,
});
showKept();
addEventListener("beforeunload", (event) => isDirty() && event.preventDefault());
box.oninput = () => {
  refuse(null); // it was about another text
  changed();
};
document.addEventListener("selectionchange", () => problems.length && document.activeElement === box && drawLines());
apply.onclick = () => write(state.file.revision);
byId("edit-set-up-now").onclick = () => isBusy || (mayRestart() && act(setUp, { isWrite: true }));
back.onclick = forward.onclick = () => isBusy || act(() => api.goBack(state.file.revision));
byId("edit-theirs").onclick = () => isBusy || act(api.readText);
byId("edit-ours").onclick = () => isBusy || write(state.theirs.revision);
