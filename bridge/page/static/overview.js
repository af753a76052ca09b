// Every output as a small live tile, those in trouble first.

import { el, showText } from "./dom.js";
import { TO_SCREEN } from "./pixels.js";
import { linkTo, stateOf } from "./problems.js";

const DENSE_FROM = 37;
const MOST_LEAD_IN = 3; // shared letters of that word
const RANKS = { bad: -2, warn: -1 };

function sharedStart(name, other) {
  let length = 0;
  while (length < name.length && name[length] === other[length]) length++;
  return length;
}

// A long name gives up the start that it shares with another, and keeps the word that differs.
function label(name, names) {
  const shared = Math.max(0, ...names.filter((other) => other !== name).map((other) => sharedStart(name, other)));
  const at = Math.min(shared, name.length - 1);
  const word = name.slice(0, at + 1).search(/(\p{L}+|\d+|.)$/u);
  const cut = Math.max(word, at - MOST_LEAD_IN);
  return el("b", {}, el("bdi", { className: "shared" }, name.slice(0, cut)), el("bdi", {}, name.slice(cut)));
}

class Tile {
  constructor({ name, thumbnail: [width, height] }, names) {
    const canvas = el("canvas", { width, height });
    this.context = canvas.getContext("2d");
    this.image = this.context.createImageData(width, height);
    this.image.data.fill(255);
    this.state = el("span", { className: "quiet toned" });
    this.element = el("a", { href: linkTo(name), title: name }, label(name, names), canvas, this.state);
  }

  show(status, isAnyHeard) {
    const isLeftOut = isAnyHeard && status.signal === "waiting" && !status.problem && !status.override;
    const [text, tone] = isLeftOut ? ["No signal", "warn"] : stateOf(status);
    showText(this.state, tone === "good" ? `${status.fps.toFixed(0)} fps` : text);
    this.element.className = `tile ${tone}`;
    this.element.style.order = RANKS[tone] ?? 0;
  }

  draw(rgb, at) {
    const { data } = this.image;
    for (let dot = 0; dot < data.length; dot += 4) {
      for (let colour = 0; colour < 3; colour++) data[dot + colour] = TO_SCREEN[rgb[at++]];
    }
    this.context.putImageData(this.image, 0, 0);
    return at;
  }
}

export class Overview {
  constructor(parent, outputs) {
    const names = outputs.map((output) => output.name);
    this.tiles = outputs.map((output) => new Tile(output, names));
    parent.classList.toggle("dense", outputs.length >= DENSE_FROM);
    parent.replaceChildren(...this.tiles.map((tile) => tile.element));
  }

  show(outputs) {
    const isAnyHeard = outputs.some((output) => output.signal !== "waiting");
    this.tiles.forEach((tile, index) => tile.show(outputs[index], isAnyHeard));
  }

  // Returns where the thumbnails end.
  draw(rgb) {
    return this.tiles.reduce((at, tile) => tile.draw(rgb, at), 0);
  }
}
