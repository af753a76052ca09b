// "Why is this pixel dark?"

import { explain } from "./api.js";
import { byId, el, prose, quiet, update } from "./dom.js";

const [menu, number] = [byId("pick-output"), byId("pick-pixel")];
let sizes = new Map();
export let picked = null;

export function pick(output, pixel) {
  const isValid = sizes.has(output) && Number.isFinite(pixel);
  picked = isValid ? { output, pixel: Math.min(Math.max(1, Math.round(pixel)), sizes.get(output)) } : null;
  if (picked) menu.value = output;
  number.value = picked?.pixel ?? "";
  byId("inspector").classList.toggle("open", isValid);
  refresh();
}

export function setOutputs(outputs) {
  sizes = new Map(outputs.map((output) => [output.name, output.pixels]));
  menu.replaceChildren(...outputs.map(({ name }) => el("option", { value: name }, name)));
  pick(picked?.output, picked?.pixel);
}

export async function refresh() {
  const asked = picked;
  let content = [quiet("Tap any pixel, or enter its number on the wire.")];
  if (asked) content = await explain(asked.output, asked.pixel).then(describe, (error) => [quiet(error.message)]);
  if (asked === picked) update(byId("explanation"), content);
}

const offer = ({ name, priority }) => `${name}, ${priority === null ? "not driving" : `priority ${priority}`}`;
const winning = (winner) => (winner.priority === null ? el("span", {}, ...prose(winner.name)) : offer(winner));

function describe({ verdict, lit, run, pin, channels, steps, order, sent }) {
  const cells = (tag, texts) => el("tr", {}, ...texts.map((text) => el(tag, {}, text)));
  const rows = channels.map(({ colour, universe, channel, level, winner, others }) =>
    cells("td", [colour, universe, channel, level, el("div", {},
      winner ? winning(winner) : "none",
      ...others.map((other) => quiet(`${offer(other)}, sends ${other.level}`)))]));
  const notes = steps.filter((step) => step.text !== verdict).map((step) => el("li", {}, ...prose(step.text)));
  return [
    el("p", { className: `verdict ${lit ? "good" : "warn"}` }, ...prose(verdict)),
    rows.length && el("table", {}, cells("th", ["", "Universe", "Channel", "Level", "Source"]), ...rows),
    notes.length && el("ul", {}, ...notes),
    quiet(`Run: ${run}. ${pin ? `Pixel ${pin.pixel} on GPIO ${pin.gpio}. ` : ""}On the wire: ${sent.map((value, index) => `${order[index]} ${value}`).join(", ")}`),
  ].filter(Boolean);
}

menu.onchange = () => pick(menu.value, picked?.pixel ?? 1);
number.onchange = () => pick(menu.value, number.valueAsNumber);
byId("pick-previous").onclick = () => pick(menu.value, (picked?.pixel ?? 2) - 1);
byId("pick-next").onclick = () => pick(menu.value, (picked?.pixel ?? 0) + 1);
byId("pick-close").onclick = () => pick(null);
