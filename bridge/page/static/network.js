// Universes by their source, inputs, and unpatched traffic.

import { byId, el, prose, quiet, universes, update } from "./dom.js";

const MOST_STRAYS = 6;
const COUNTS = { late: "late", ignored: "preview or other", refused: "over the source limit" };

const pair = (left, right) => el("div", { className: "source" }, el("span", {}, left), quiet(right));
const row = (tone, ...content) => el("div", { className: `row ${tone}` }, ...content);
const label = (text) => el("b", { className: "toned" }, text);
const warning = (text) => text && el("div", { className: "quiet warn toned" }, text);

function source({ name, address, protocol, priority, per_address_priority: perAddress, active, rate, sync, habits, universes: spans }) {
  const facts = [
    `${protocol} ${address}`,
    perAddress ? "priority per address" : `priority ${priority}`,
    { free: protocol !== "DDP" && "no sync", synced: "synced", frozen: "frozen: sync lost" }[sync],
  ];
  return row(active ? "good" : "", pair(label(name), `${active ? "" : "standby · "}${rate.toFixed(0)} Hz`),
    el("div", {}, universes(spans)), quiet(facts.filter(Boolean).join(" · ")),
    habits.length > 0 && el("div", { className: "quiet" }, ...prose(habits.join(" · "))));
}

function input({ protocol, bind, port, rate, malformed, denied, shed, kernel_drops: drops, last_refused: refused }) {
  const reasons = Object.entries(malformed).map(([reason, count]) => [`refused (${reason})`, count]);
  const counts = [...reasons, ["not allowed", denied], ["shed in a flood", shed], ["dropped by the kernel", drops]];
  return row("", pair(el("span", { className: "input" }, label(protocol), el("span", {}, `${bind}:${port}`)), `${rate.toFixed(0)} packets/s`),
    warning(counts.filter(([, count]) => count).map(([what, count]) => `${count} ${what}`).join(" · ")),
    refused && quiet(`Last refused: ${refused}`));
}

const timecode = ({ time, rate, is_running: isRunning, address }) =>
  row("good", pair(el("span", { className: "input" }, label("Timecode"), el("span", {}, time)), isRunning ? `${rate} fps` : "standing"), quiet(`Art-Net ${address}`));

// One line for each sender and hint.
function strays(rows) {
  const groups = new Map();
  for (const each of [...rows].sort((a, b) => !a.hint - !b.hint || a.sent_as - b.sent_as)) {
    const key = JSON.stringify([each.protocol, each.source, each.address, each.hint]);
    const { spans } = groups.get(key) ?? groups.set(key, { ...each, spans: [] }).get(key);
    if (spans.at(-1)?.[1] === each.sent_as - 1) spans.at(-1)[1]++;
    else spans.push([each.sent_as, each.sent_as]);
  }
  return [...groups.values()].map(({ protocol, source: name, address, hint, spans }) => {
    const what = protocol === "DDP" ? name : `${protocol} ${universes(spans)} from ${name}`;
    return el("li", {}, `${what} (${address})`, ...(hint ? prose(`: ${hint}`) : []));
  });
}

export function showNetwork({ ranges, inputs, unpatched, playback }) {
  const plain = (tone, text, spans) => spans.length && row(tone, label(text), el("div", {}, universes(spans)));
  update(byId("universes"), [
    plain("bad", "Signal lost", ranges.lost),
    plain("", "Nothing received", ranges.waiting),
    ...ranges.clips.map((clip) => plain("good", `Clip ${clip.name}`, clip.universes)),
    ...ranges.sources.map(source),
    ...Object.entries(ranges.counts).map(([key, each]) =>
      row("", warning(`${each.packets} ${COUNTS[key]} on ${universes(each.universes)}`))),
  ].filter(Boolean));
  update(byId("inputs"), [...inputs.map(input), ...(playback.timecode ? [timecode(playback.timecode)] : [])]);
  const lines = strays(unpatched);
  const more = lines.length - MOST_STRAYS;
  byId("unpatched").hidden = !unpatched.length;
  update(byId("unpatched"), [
    el("strong", {}, "Traffic that is not in the patch"),
    el("ul", {}, ...lines.slice(0, MOST_STRAYS), more > 0 && el("li", {}, `and ${more} more`)),
  ]);
}
