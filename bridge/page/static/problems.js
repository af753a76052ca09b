// What is wrong, in words and worst first. A cause that many outputs share is said once.

import { byId, el, percent, plural, prose, universes, update } from "./dom.js";
import { summarise } from "./overrides.js";
import { disagreement } from "./zones.js";

const MOST_LINES = 4;
const MOST_NAMES = 3;
const RECENT_S = 60;
const SAME_LOSS_S = 1.5;
const LIMITED_BELOW = 0.95; // a smaller cut cannot be seen
const SIGNALS = {
  live: ["Live", "good"],
  partial: ["Partly silent", "warn"],
  lost: ["Signal lost", "bad"],
  waiting: ["Waiting for a console", ""],
};

const dismissed = new Map(); // by lost desk: when it was lost, in the bridge's uptime

export const linkTo = (output) => `#${new URLSearchParams({ output })}`;

const isLimited = ({ limiter }) => limiter < LIMITED_BELOW;

export function stateOf(output) {
  const { problem, override, signal, dimmer_held: held, power, dark } = output;
  if (problem) return ["Failed", "bad"];
  if (override) return ["Overridden", "warn"];
  if (power === "warming") return ["Supply warming up", ""];
  if (dark) return [power === "off" ? "Dark, supply off" : "Dark by the schedule", ""];
  if (power === "off" && signal === "live" && held === null) return ["Black, supply off", ""];
  if (signal === "live" && held !== null) return [`Dimmer at ${percent(held)}`, "warn"];
  if (signal === "live" && isLimited(output)) return [`Limited to ${percent(output.limiter)}`, "warn"];
  return SIGNALS[signal];
}

function ago(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s ago`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min ago` : `${Math.round(seconds / 3600)} h ago`;
}

function clockTime(secondsAgo) {
  const day = secondsAgo > 12 * 3600 ? { month: "short", day: "numeric" } : {};
  return new Date(Date.now() - secondsAgo * 1000).toLocaleString([], { ...day, hour: "2-digit", minute: "2-digit" });
}

export function summary({ outputs, playback, pace, lost_sources: lost }) {
  const failed = outputs.filter((output) => !output.healthy).length;
  const signals = new Set(outputs.map((output) => output.signal));
  if (failed) return [`${plural(failed, "output")} failed`, "bad"];
  const overridden = summarise(outputs);
  if (overridden) return [overridden, "warn"];
  if (signals.has("lost")) return ["Signal lost", "bad"];
  if (pace.cannot_keep_up) return ["Cannot keep up", "warn"];
  if (signals.size > 1 || signals.has("partial")) return ["Partly live", "warn"];
  if (outputs.some((output) => output.dimmer_held !== null)) return ["Clip is dimmed", "warn"];
  if (playback.dark) return ["Dark by the schedule", ""];
  if (playback.why === "idle" && lost.some((desk) => !desk.ended)) return ["Desk lost, playing a clip", "warn"];
  if (playback.clip) return ["Playing a clip", "good"];
  return signals.has("live") ? ["Live", "good"] : ["Waiting", ""];
}

function named(outputs) {
  const links = outputs.slice(0, MOST_NAMES).map(({ name }) => el("a", { href: linkTo(name) }, name));
  const more = outputs.length - links.length;
  return [...links.flatMap((link, index) => (index ? [", ", link] : [link])), more > 0 && ` and ${more} more`];
}

function fedBy(patch, outputs, spans) {
  const isIn = ({ universe }) => spans.some(([first, last]) => first <= universe && universe <= last);
  return patch.outputs.filter(({ name, runs, dimmer }, index) => {
    const fixtures = patch.zones.filter((zone) => zone.control && zone.outputs.includes(name)).map((zone) => zone.control);
    // An output that a desk plays through its fixtures may need no pixel data.
    if (fixtures.length && outputs[index].signal === "live") return false;
    return [dimmer, ...fixtures, ...runs.flatMap((run) => run.addresses)].filter(Boolean).some(isIn);
  });
}

function* find(patch, { outputs, inputs, zones, ranges, unpatched, playback, pace, board, faults, lost_sources: lost, uptime_s: uptime }) {
  const causes = new Set(outputs.map((output) => output.problem).filter(Boolean));
  for (const cause of causes) {
    yield ["bad", ...named(outputs.filter((output) => output.problem === cause)), " failed: ", ...prose(cause)];
  }
  if (pace.cannot_keep_up) {
    const rate = `${Math.round(pace.fps)} fps of ${Math.round(pace.wanted_fps)}`;
    const cost = `${pace.costs_most}, at ${percent(pace.shares[pace.costs_most])} of a core`;
    yield ["warn", "This machine cannot keep up: ", ...named([{ name: pace.output }]), ...prose(` runs at ${rate}. What costs most: ${cost}. To mend it, ${pace.fix}.`)];
  }
  for (const problem of board.problems) yield ["warn", problem[0].toUpperCase() + problem.slice(1)];
  if (playback.clock_is_known === false && playback.by_clock) {
    yield ["warn", "The time is not known to be right, so this bridge may be out of step with the others."];
  } else if (playback.clock_is_known === false) {
    const { day, date, time, zone } = playback.schedule.now;
    yield ["warn", `The time is not known to be right. The schedule goes by the time that the bridge has: ${day} ${date}, ${time} ${zone}.`];
  }
  const isAnyHeard = outputs.some((output) => output.signal !== "waiting");
  const stray = unpatched.find((row) => row.hint);
  if (!isAnyHeard && patch.universes.length) {
    const heard = unpatched.length ? `${unpatched[0].source} (${unpatched[0].address}) is heard, but sends nothing that is patched.` : "No console has been heard yet.";
    yield [unpatched.length ? "warn" : "", `${heard} The patch listens on ${universes(ranges.waiting)}.`];
  }
  if (stray) yield ["warn", `${stray.source} (${stray.address}): `, ...prose(stray.hint)];
  for (const [tone, text, spans] of [["bad", "Signal lost on", ranges.lost], ["warn", "Nothing received on", ranges.waiting]]) {
    const hit = fedBy(patch, outputs, spans);
    if (hit.length && isAnyHeard) yield [tone, `${text} ${universes(spans)}, for `, ...named(hit)];
  }
  for (const { name, contested } of zones) if (contested.length) yield ["warn", ...prose(disagreement(name, contested))];
  const dimmed = outputs.filter((output) => output.dimmer_held !== null);
  if (dimmed.length) {
    const text = `: the clip plays at ${percent(dimmed[0].dimmer_held)}, where a lost desk left the dimmer. `;
    yield ["warn", ...named(dimmed), ...prose(`${text}\`on_loss: full\` under \`dimmer\` would lift it.`)];
  }
  for (const { protocol, last_refused: refused, refused_ago_s: seconds } of inputs) {
    if (refused && seconds < RECENT_S) yield ["warn", `${protocol} ${refused}`];
  }
  for (const { task, problem } of faults) yield ["bad", `Internal fault in ${task}; please report it: ${problem}`];
  for (const problem of playback.problems) yield ["bad", ...prose(problem)];
  yield* lostDesks(lost, uptime);
}

function* lostDesks(lost, uptime) {
  for (const { name, address, ended, universes: spans, ago_s: seconds } of lost) {
    const desk = JSON.stringify([name, address, spans]);
    const lostAt = uptime - seconds;
    if (Math.abs(lostAt - dismissed.get(desk)) < SAME_LOSS_S) continue;
    // The line is drawn anew each second, and a click needs the same button from press to release.
    const dismiss = () => dismissed.set(desk, lostAt);
    const button = el("button", { ariaLabel: `Dismiss: ${name}`, onclick: dismiss, onpointerup: dismiss }, "×");
    const what = ended ? "stopped sending" : "was lost on";
    yield [ended ? "" : "warn", button, `${name} (${address}) ${what} ${universes(spans)} at ${clockTime(seconds)}, ${ago(seconds)}`];
  }
}

export function showProblems(patch, status) {
  const lines = [...find(patch, status)];
  const more = lines.length - MOST_LINES;
  if (more > 1) lines.splice(MOST_LINES, more, ["", `and ${more} more; tap an output that is marked`]);
  byId("problems").hidden = !lines.length;
  update(byId("problems"), lines.map(([tone, ...words]) => el("li", { className: tone }, ...words)));
}
