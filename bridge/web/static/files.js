// The sequences in the patch's folder: upload, download, delete, record, and add to the patch.

import { checkAccess } from "./access.js";
import * as api from "./api.js";
import { byId, el, length, quiet, saveAs, showProse, showText, update } from "./dom.js";

const POLL_MS = 1000;

let listing = { files: [], free_bytes: Infinity, recording: null };
let uploading = null;
let poll;

const size = (bytes) => (bytes < 1e9 ? `${(Math.max(bytes, 1e5) / 1e6).toFixed(1)} MB` : `${(bytes / 1e9).toFixed(1)} GB`);

function note(text, tone = "") {
  byId("files-note").className = `notice ${tone}`;
  showProse(byId("files-note"), text);
}

// Runs what a button does, and says how it went.
async function act(button, action) {
  button.disabled = true;
  note(null);
  try {
    note(await action(), "good");
  } catch (failure) {
    note(failure.message, "bad");
    byId("files-note").scrollIntoView({ block: "nearest" });
  }
  button.disabled = false;
  await refresh();
}

async function add(name) {
  await api.addClip(name);
  return `${name} is now a clip of the patch.`;
}

async function remove(name) {
  if (!confirm(`Delete ${name} from the bridge? That cannot be undone.`)) return null;
  await api.deleteFile(name);
  return `${name} is deleted.`;
}

function row({ name, bytes, seconds, problem, clips }) {
  const isRecording = listing.recording?.is_running && listing.recording.file === name;
  const button = (text, action) =>
    el("button", { ariaLabel: `${text}: ${name}`, onclick: ({ target }) => act(target, () => action(name)) }, text);
  const use = isRecording ? "being recorded" : clips.length ? `clip ${clips.join(", ")}` : "not in the patch";
  return el("div", { className: "row file" },
    el("div", {}, el("b", {}, name), quiet([seconds && length(seconds), size(bytes), use].filter(Boolean).join(" · ")),
      problem && !isRecording && el("div", { className: "bad toned" }, `It ${problem}`)),
    !isRecording && el("div", { className: "controls" },
      !clips.length && !problem && button("Add to the patch", add),
      button("Download", async () => saveAs(name, await api.linkTo(name))),
      button("Delete", remove)));
}

function showRecording(recording) {
  byId("record-button").textContent = recording?.is_running ? "Stop" : "Record";
  byId("record-name").disabled = Boolean(recording?.is_running);
  if (recording?.is_running) byId("record-name").value = recording.file;
  byId("record-text").className = recording?.has_failed ? "bad toned" : "";
  showText(byId("record-text"), recording?.message);
}

async function refresh() {
  clearTimeout(poll);
  try {
    listing = await api.listFiles();
  } catch (failure) {
    note(failure.message, "bad");
  }
  const empty = el("div", { className: "row quiet" }, "None yet. Upload FSEQ files from xLights, or record the console.");
  update(byId("file-rows"), listing.files.length ? listing.files.map(row) : [empty]);
  showText(byId("files-free"), Number.isFinite(listing.free_bytes) ? `${size(listing.free_bytes)} free` : null);
  showRecording(listing.recording);
  if (listing.recording?.is_running && !byId("files").hidden) poll = setTimeout(refresh, POLL_MS);
}

// A browser sends all of a file before it reads a refusal, so the likely ones are made here.
async function refuseEarly(file) {
  if (!/\.fseq$/i.test(file.name) || !/^[PF]SEQ$/.test(await file.slice(0, 4).text())) {
    throw new Error(`${file.name} is not an FSEQ file; in xLights, render and save the sequence to get one`);
  }
  if (file.size > listing.free_bytes) {
    throw new Error(`${file.name} has ${size(file.size)}, and the card has no room for it; delete some files`);
  }
}

async function uploadOne(file) {
  await refuseEarly(file);
  const isThere = listing.files.some(({ name }) => name === file.name);
  if (isThere && !confirm(`Replace ${file.name} on the bridge?`)) return false;
  const showProgress = (part) => {
    byId("upload-progress").value = part;
    showText(byId("uploading-text"), part < 1 ? `${file.name}: ${Math.floor(part * 100)} % of ${size(file.size)}` : `Checking ${file.name}`);
    byId("upload-cancel").disabled = part >= 1;
  };
  showProgress(0);
  [uploading, byId("uploading").hidden] = [new AbortController(), false];
  try {
    await api.upload(file, showProgress, uploading.signal);
  } finally {
    [uploading, byId("uploading").hidden] = [null, true];
  }
  return true;
}

async function uploadAll(files) {
  const done = [];
  for (const [index, file] of files.entries()) {
    try {
      if (await uploadOne(file)) done.push(file.name);
    } catch (failure) {
      const rest = files.slice(index + 1).map(({ name }) => name);
      throw new Error(failure.message + (rest.length ? `. Not sent either: ${rest.join(", ")}` : ""));
    }
    await refresh();
  }
  return done.length ? `Uploaded ${done.join(", ")}.` : null;
}

export async function show() {
  const { edit, granted } = await checkAccess();
  byId("shelf").hidden = byId("recorder").hidden = !(edit && granted);
  showProse(byId("files-off"), !edit ? "To upload and record clips here, set `edit: true` and a `token` under `web` in the patch file."
    : granted ? null : "Enter the token to upload and record clips.");
  if (edit && granted) await refresh();
}

byId("upload").onclick = () => byId("upload-files").click();
byId("upload-files").onchange = ({ target }) => {
  const files = [...target.files];
  target.value = "";
  act(byId("upload"), () => uploadAll(files));
};
byId("upload-cancel").onclick = () => uploading?.abort();
byId("record").onsubmit = (event) => {
  event.preventDefault();
  const name = `${byId("record-name").value.trim().replace(/\.fseq$/i, "")}.fseq`;
  act(byId("record-button"), async () => void (await api.record(listing.recording?.is_running ? null : name)));
};
addEventListener("beforeunload", (event) => uploading && event.preventDefault());
