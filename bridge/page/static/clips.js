// The clips, and the banner for one that hides the console.

import { control } from "./access.js";
import { play } from "./api.js";
import { byId, el, length, quiet, showText } from "./dom.js";
import { state } from "./state.js";

const CAUSES = { select: ", picked by the select channel", button: ", started by a button", osc: ", started by OSC", timecode: ", following timecode" };

let shown = null;
let rows = [];
let askedFor = [];

function row({ name }) {
  const facts = quiet("");
  const button = el("button", { ariaLabel: `Play ${name}`, disabled: !state.access.granted }, "Play");
  button.onclick = () => askedFor.includes(name) || control(play(name));
  button.dataset.control = "";
  return { facts, element: el("div", { className: "row source" }, el("div", {}, name, facts), button) };
}

function progress({ member, position_s: position, length_s: whole }) {
  return `Playing${member ? ` ${member}` : ""}${whole ? `, ${length(position)} of ${length(whole)}` : ""}`;
}

export function showClips(clips, { playback, warnings, zones }) {
  askedFor = [playback, ...zones].filter(({ why }) => why === "asked").map(({ clip, scene }) => clip ?? scene);
  if (clips !== shown) {
    [shown, rows] = [clips, clips.map(row)];
    byId("clips").replaceChildren(...rows.map(({ element }) => element));
    byId("playback").hidden = !clips.length;
  }
  clips.forEach(({ name, seconds, idle, loop, playlist, look, zone, timecode }, index) => {
    const doing = name === playback.clip ? progress(playback)
      : zones.some(({ scene }) => scene === name) ? "Playing"
      : seconds !== null ? length(seconds)
        : warnings.some((warning) => warning.includes(`clip \`${name}\`:`)) && "See the warnings";
    showText(rows[index].facts, [doing, look?.effect, zone && `zone ${zone}`, playlist && `playlist of ${playlist.length}`, loop && !look && "loops", timecode && `from ${timecode}`, idle && "plays when idle"].filter(Boolean).join(" · "));
  });
  byId("clip-over").hidden = !playback.clip || ["idle", "schedule"].includes(playback.why);
  const until = playback.until && playback.schedule ? ", until the schedule's next row" : "";
  const isPicked = playback.why === "picked";
  byId("clip-stop").textContent = isPicked ? "End the look" : "Stop the clip";
  showText(byId("clip-over-text"), `${isPicked ? "A picked look" : `The clip ${playback.clip}`} plays over the console${CAUSES[playback.why] ?? ""}${until}`);
}

byId("clip-stop").onclick = () => control(play(null));
