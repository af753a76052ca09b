// @ts-check
// The whole rig and each zone: what its desk asks for, and a colour, effects and a brightness to pick.

import { control } from "./access.js";
import * as api from "./api.js";
import { byId, el, percent, plural, quiet, setPill, showProse, showText, update } from "./dom.js";
import { state } from "./state.js";

const MOST_OPEN = 3;
const SETTLE_MS = 1500; // a status that is on its way must not pull a control back
const SIGNALS = { live: ["Desk", "good"], lost: ["Desk lost", "bad"], waiting: ["No desk yet", ""] };
const NEW_LOOK = { effect: "plain", colour: "#ffffff", speed: 0.6, size: 0.3 };

const titled = (name) => name[0].toUpperCase() + name.slice(1).replace("_", " ");

export function describeZone({ pixels, control: fixture }) {
  const where = fixture && ` · fixture on universe ${fixture.universe}, channels ${fixture.channel}–${fixture.channel + fixture.channels - 1}`;
  return plural(pixels, "pixel") + (where ?? "");
}

// A slider moves faster than the bridge answers, so only its newest value waits to be sent.
function oneAtATime() {
  let [isBusy, next] = [false, null];
  return async (call) => {
    next = call;
    if (isBusy) return;
    isBusy = true;
    while (next) {
      const now = next;
      next = null;
      await control(now());
    }
    isBusy = false;
  };
}

function input(kind, properties) {
  const element = el(kind, { disabled: !state.access.granted, ...properties });
  element.dataset.control = "";
  return element;
}

class ZonePanel {
  #look = { ...NEW_LOOK };
  #touchedAt = -Infinity;
  #sendLook = oneAtATime();
  #sendBrightness = oneAtATime();

  // The whole rig is the zone with no name.
  constructor(zone, effects, isOpen) {
    this.name = zone.name ?? null;
    const title = zone.name ?? "Whole rig";
    const slider = (label, oninput) =>
      input("input", { type: "range", min: 0, max: 1, step: 0.01, ariaLabel: `${label} of ${title}`, oninput });
    this.colour = input("input", { type: "color", ariaLabel: `Colour of ${title}` });
    this.colour.oninput = () => this.#pick({ colour: this.colour.value });
    this.speed = slider("Speed", () => this.#pick({ speed: this.speed.valueAsNumber }));
    this.size = slider("Size", () => this.#pick({ size: this.size.valueAsNumber }));
    this.brightness = slider("Brightness", () => this.#dim(this.brightness.valueAsNumber));
    this.effects = effects.map((effect) => {
      const button = input("button", { value: effect, textContent: titled(effect), onclick: () => this.#pick({ effect }) });
      button.dataset.repeats = "";
      return button;
    });
    this.back = input("button", { onclick: () => this.#goBack() });
    this.pill = el("span");
    this.state = quiet("");
    this.level = el("span", { className: "quiet" });
    this.channels = el("dl", { className: "channels" });
    this.contested = el("div", { className: "notice warn" });
    this.motion = el("div", { className: "pair" }, el("label", {}, "Speed", this.speed), el("label", {}, "Size", this.size));
    this.element = el("details", { className: "zone", open: isOpen },
      el("summary", {}, el("div", {}, el("strong", {}, title), this.state), this.pill),
      el("div", { className: "stack" },
        el("div", { className: "pair" }, el("label", {}, "Colour", this.colour), el("label", {}, el("span", {}, "Brightness ", this.level), this.brightness)),
        el("div", { className: "controls", role: "group", ariaLabel: `Effect of ${title}` }, ...this.effects),
        this.motion,
        this.back,
        quiet(describeZone(zone)),
        this.contested,
        this.channels));
  }

  #pick(change) {
    this.#touchedAt = performance.now();
    Object.assign(this.#look, change);
    this.#showLook(true);
    this.#sendLook(() => api.pick(this.#look, this.name));
  }

  #dim(level) {
    this.#touchedAt = performance.now();
    this.level.textContent = percent(level);
    this.#sendBrightness(() => api.setBrightness(level, this.name));
  }

  #goBack() {
    this.#touchedAt = -Infinity;
    this.#sendLook(() => api.stopIn(this.name));
  }

  #showLook(isOn) {
    [this.colour.value, this.speed.value, this.size.value] = [this.#look.colour, this.#look.speed, this.#look.size];
    for (const button of this.effects) {
      button.classList.toggle("active", isOn && button.value === this.#look.effect);
      button.ariaPressed = button.classList.contains("active");
    }
    this.motion.hidden = !isOn || this.#look.effect === "plain";
  }

  show({ scene, why, look, brightness, signal, channels = [], contested = [] }, beneath) {
    const isPicked = why === "picked";
    if (performance.now() > this.#touchedAt + SETTLE_MS) {
      if (isPicked) this.#look = { ...look };
      this.#showLook(isPicked);
      this.brightness.value = brightness;
      this.level.textContent = percent(brightness);
    }
    const playing = isPicked ? `Picked: ${look.effect === "plain" ? look.colour : look.effect}` : scene && `Playing ${scene}`;
    showText(this.state, [playing, brightness < 1 && `brightness ${percent(brightness)}`].filter(Boolean).join(" · "));
    this.back.hidden = !scene;
    this.back.textContent = isPicked ? `Back to ${beneath}` : `Stop ${scene}`;
    this.pill.hidden = !signal;
    if (signal) setPill(this.pill, SIGNALS[signal]);
    showProse(this.contested, contested.length ? disagreement(this.name, contested) : null);
    update(this.channels, channels.flatMap(({ channel, name, level, words }) =>
      [el("dt", {}, `${channel} ${titled(name)}`), el("dd", { title: `Level ${level}` }, words)]));
  }
}

export const disagreement = (zone, channels) =>
  `Two desks of equal priority disagree on the ${channels.join(" and ")} of zone \`${zone}\`; give one a higher priority.`;

let [shown, rig, panels] = [null, null, []];

export function showZones(patch, { playback, zones }) {
  if (patch !== shown) {
    const wasOpen = new Map([rig, ...panels].filter(Boolean).map(({ name, element }) => [name, element.open]));
    const panel = (zone, isOpen) => new ZonePanel(zone, patch.effects, wasOpen.get(zone.name ?? null) ?? isOpen);
    shown = patch;
    for (const element of document.querySelectorAll("[data-zones]")) element.toggleAttribute("hidden", !patch.zones.some((zone) => zone.control));
    rig = panel({ pixels: patch.pixels }, false);
    panels = patch.zones.map((zone) => panel(zone, patch.zones.length <= MOST_OPEN));
    byId("zones").replaceChildren(rig.element, ...panels.map(({ element }) => element));
  }
  const beneath = playback.schedule ? "the console or the schedule" : "the console";
  const isAskedFor = playback.clip && !["idle", "schedule"].includes(playback.why);
  rig.show({ ...playback, scene: isAskedFor ? playback.clip : null }, beneath);
  panels.forEach((panel, index) => panel.show(zones[index], beneath));
}
