// Universes, inputs and unpatched traffic.

import { byId, el, prose, quiet, update } from "./dom.js";

const STATES = { live: ["", "good"], lost: ["Signal lost", "bad"], waiting: ["Nothing received", ""] };
const MOST_STRAYS = 6;

const row = (label, tone, ...content) =>
  el("div", { className: "row" }, el("b", { className: tone }, label), el("div", {}, ...content));

const pair = (left, right) => el("div", { className: "source" }, el("span", {}, left), quiet(right));

function errors(counts) {
  const text = Object.entries(counts).filter(([, count]) => count).map(([what, count]) => `${count} ${what}`);
  return text.length ? el("div", { className: "quiet warn toned" }, text.join(" · ")) : null;
}

function source({ name, address, protocol, priority, per_address_priority: perAddress, active, rate, sync, habits }) {
  const facts = [
    `${protocol} ${address}`,
    perAddress ? "priority per address" : `priority ${priority}`,
    { free: "no sync", synced: "synced", frozen: "frozen: sync lost" }[sync],
  ];
  return el("div", {}, pair(name, `${active ? "" : "standby · "}${rate.toFixed(0)} Hz`), quiet(facts.join(" · ")),
    habits.length > 0 && el("div", { className: "quiet" }, ...prose(habits.join(" · "))));
}

function universe({ universe: number, state, sources, late, ignored, refused }) {
  const [text, tone] = STATES[state];
  return row(number, tone, text && quiet(text), ...sources.map(source),
    errors({ late, "preview or other": ignored, "over the source limit": refused }));
}

function input({ protocol, bind, port, rate, malformed, denied, shed, kernel_drops: drops }) {
  const reasons = Object.entries(malformed).map(([reason, count]) => [`malformed (${reason})`, count]);
  return row(protocol, "", pair(`${bind}:${port}`, `${rate.toFixed(0)} packets/s`),
    errors({ ...Object.fromEntries(reasons), "not allowed": denied, "shed in a flood": shed, "dropped by the kernel": drops }));
}

function stray({ protocol, sent_as: number, source: name, address, hint }) {
  return el("li", {}, `${protocol} universe ${number} from ${name} (${address})`,
    ...(hint ? prose(`: ${hint}`) : []));
}

export function showNetwork({ universes, inputs, unpatched }) {
  update(byId("universes"), universes.map(universe));
  update(byId("inputs"), inputs.map(input));
  const hintedFirst = [...unpatched].sort((a, b) => !a.hint - !b.hint);
  const more = unpatched.length - MOST_STRAYS;
  byId("unpatched").hidden = !unpatched.length;
  update(byId("unpatched"), [
    el("strong", {}, "Traffic for universes that are not in the patch"),
    el("ul", {}, ...hintedFirst.slice(0, MOST_STRAYS).map(stray), more > 0 && el("li", {}, `and ${more} more`)),
  ]);
}
