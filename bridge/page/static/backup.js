// @ts-check
// One archive with the patch and its sequences: download it, or restore it.

import * as api from "./api.js";
import { byId, plural, saveAs, showProse } from "./dom.js";
import { expectRestart } from "./machine.js";

const picker = /** @type {HTMLInputElement} */ (byId("restore-file"));
const buttons = /** @type {HTMLButtonElement[]} */ ([byId("backup-download"), byId("restore")]);

function note(text, tone = "") {
  byId("backup-note").className = `notice ${tone}`;
  showProse(byId("backup-note"), text);
}

async function act(action) {
  for (const button of buttons) button.disabled = true;
  note(null);
  await action().catch((failure) => note(failure.message, "bad"));
  for (const button of buttons) button.disabled = false;
}

async function download() {
  const { url, left_out: missing } = await api.linkToBackup();
  saveAs("", url);
  if (missing.length) note(`The backup lacks ${missing.join(", ")}: only files beside the patch go into it.`, "warn");
}

async function restore(file) {
  if (!confirm(`Replace the patch, and sequences of the same name, with those of ${file.name}? A Pi that has to be set up for it may restart.`)) return;
  const onProgress = (part) => note(part < 1 ? `Sending ${file.name}: ${Math.floor(part * 100)} %` : `Unpacking ${file.name}`);
  const { sequences, restarts } = await api.restore(file, onProgress);
  if (restarts) expectRestart();
  note(`Restored the patch and ${plural(sequences.length, "sequence")}. This bridge has kept its own address and token.`, "good");
}

byId("backup-download").onclick = () => act(download);
byId("restore").onclick = () => picker.click();
picker.onchange = () => {
  const [file] = picker.files;
  picker.value = "";
  if (file) act(() => restore(file));
};
