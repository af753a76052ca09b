// The clips, and the banner for one that hides the console.

import { access, control } from "./access.js";
import { play } from "./api.js";
import { byId, el, length, quiet, showText } from "./dom.js";

const CAUSES = { select: ", picked by the select channel", button: ", started by a button" };

let shown = null;
let rows = [];
let askedFor = null;

function row({ name }) {
  const facts = quiet("");
  const button = el("button", { ariaLabel: `Play ${name}`, disabled: !access.granted }, "Play");
  button.onclick = () => name === askedFor || control(play(name));
  button.dataset.control = "";
  return { facts, element: el("div", { className: "row source" }, el("div", {}, name, facts), button) };
}

export function showClips(clips, { playback, warnings }) {
  askedFor = playback.why === "asked" ? playback.clip : null;
  if (clips !== shown) {
    [shown, rows] = [clips, clips.map(row)];
    byId("clips").replaceChildren(...rows.map(({ element }) => element));
    byId("playback").hidden = !clips.length;
  }
  clips.forEach(({ name, seconds, idle, loop, playlist }, index) => {
    const state = name === playback.clip
      ? `Playing${playback.member ? ` ${playback.member}` : ""}, ${length(playback.position_s)} of ${length(playback.length_s)}`
      : seconds !== null ? length(seconds)
        : warnings.some((warning) => warning.includes(`clip \`${name}\`:`)) && "See the warnings";
    showText(rows[index].facts, [state, playlist && `playlist of ${playlist.length}`, loop && "loops", idle && "plays when idle"].filter(Boolean).join(" · "));
  });
  byId("clip-over").hidden = !playback.clip || ["idle", "schedule"].includes(playback.why);
  const until = playback.until && playback.schedule ? ", until the schedule's next row" : "";
  showText(byId("clip-over-text"), `The clip ${playback.clip} plays over the console${CAUSES[playback.why] ?? ""}${until}`);
}

byId("clip-stop").onclick = () => control(play(null));
