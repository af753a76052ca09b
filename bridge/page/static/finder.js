// Lights a strip, and asks what the user sees.

import { control } from "./access.js";
import * as api from "./api.js";
import { byId, el, plural, showProse, showText } from "./dom.js";
import * as editor from "./editor.js";
import { state } from "./state.js";

const dialog = byId("finder");
let [output, where, answers] = [null, {}, []]; // `where` may have a pin or a run
let isLit = false;

function offer(text, choices, lines = null) {
  showProse(byId("finder-text"), text);
  showText(byId("finder-lines"), lines);
  byId("finder-undo").disabled = !answers.length;
  byId("finder-choices").replaceChildren(...choices.map(([label, onclick]) =>
    el("button", { onclick, value: label }, label)));
}

function showSpare({ order, pixels, changes }) {
  const found = `The new fixture has ${plural(pixels, "pixel")}, in the order ${order}. Only its first and its last pixel should be lit now.`;
  const byHand = () => offer(`${found} Change its run in the patch by hand.`, []);
  if (changes?.length === 0) return offer(`${found} That is what the patch says.`, []);
  if (!changes || !state.access.edit) return byHand();
  const edit = async () => ((await editor.amend(changes).catch(() => false)) ? dialog.close() : byHand());
  offer(`${found} It takes the old one's channels, so the desk needs no change.`, [["Put it into the patch", edit]]);
}

function showFound({ order, pixels, lines, advice, changes }) {
  const found = `The strip has ${plural(pixels, "pixel")}, in the order ${order}. Only its first and its last pixel should be lit now.`;
  const paste = () => offer(`${found} ${advice}`, [], lines);
  if (changes?.length === 0) return offer(`${found} ${advice}`, []);
  if (!changes || !state.access.edit) return paste();
  const edit = async () => ((await editor.amend(changes).catch(() => false)) ? dialog.close() : paste());
  offer(found, [["Put it into the patch", edit]], lines);
}

async function ask(...given) {
  [answers, isLit] = [given, false];
  byId("finder-choices").inert = true;
  try {
    const step = await api.find(output.name, where, answers);
    if (!dialog.open) release();
    else if (step.question) offer(step.question, step.choices.map((choice) => [choice, () => ask(...answers, choice)]));
    else (where.run ? showSpare : showFound)(step);
  } catch ({ message }) {
    offer(`${message[0].toUpperCase()}${message.slice(1)}.`, [["Start again", () => ask()]]);
  }
  byId("finder-choices").inert = false;
}

const release = () => control(api.find(output.name, {}, null));

// A reload, another browser or a long wait takes the strip away.
export function follow(outputs) {
  const hasIt = outputs.some(({ name, override }) => name === output?.name && override === "finder");
  if (dialog.open && isLit && !hasIt) offer("The strip is no longer lit for this search.", [["Light it again", () => ask(...answers)]]);
  isLit = hasIt;
}

// With a `run`, from 1, it looks for the spare in that run's place.
export function open(described, run = null) {
  [output, where, answers] = [described, { run }, []];
  showText(byId("finder-title"), run ? `Replace ${output.runs[run - 1].name} of ${output.name}` : `What is on ${output.name}?`);
  dialog.showModal();
  if (run) return offer("Put the new fixture in the old one's place, with the power off. Then look only at the new one.", [["It is in place", () => ask()]]);
  if (output.pins.length < 2) {
    offer("Lighting the strip…", []);
    return ask();
  }
  offer("Which pin? The output's other pins go dark meanwhile.", output.pins.map((pin) => [`GPIO ${pin.gpio}`, () => {
    where = { gpio: pin.gpio };
    ask();
  }]));
}

dialog.onclose = release;
addEventListener("pagehide", () => dialog.open && release());
byId("finder-close").onclick = () => dialog.close();
byId("finder-undo").onclick = () => ask(...answers.slice(0, -1));
