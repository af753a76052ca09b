// @ts-check
// The forms for each part of a patch: their fields, and the wishes that they make.

import { isTrue } from "./fields.js";
import { describeOutput } from "./result.js";
import { describeRun } from "./outputs.js";
import { describeZone } from "./zones.js";

/**
 * @typedef {import("./fields.js").Field} Field
 * @typedef {import("./form.js").Form} Form
 * @typedef {(string | number)[]} Path
 * @typedef {{ data: any, report: any, chips: string[], effects: string[], files: string[] }} Context
 */

const DRIVERS = ["virtual", "spi", "dpi", "rpi", "pio", "adalight", "ddp", "sacn", "artnet", "opc"];
const KEYS_OF_ONE_DRIVER = ["clock_hz", "fixed_core_clock", "dma", "invert", "mode", "baud", "port", "channel", "interface"];
const DAYS = ["weekdays", "weekends", "mon", "tue", "wed", "thu", "fri", "sat", "sun"];
const TIMES = ["sunset", "sunset-30m", "dusk", "sunrise", "dawn"];
const HEADER_PINS = { 4: 7, 5: 29, 6: 31, 7: 26, 8: 24, 9: 21, 10: 19, 11: 23, 12: 32, 13: 33, 14: 8, 15: 10, 16: 36, 17: 11, 18: 12, 19: 35, 20: 38, 21: 40, 22: 15, 23: 16, 24: 18, 25: 22, 26: 37, 27: 13 };
/** @type {[string, string][]} */
const PINS = Object.entries(HEADER_PINS).map(([gpio, pin]) => [gpio, `GPIO ${gpio} (pin ${pin})`]);
const NAME = "(name)";

export const valueAt = (data, path) => path.reduce((part, step) => part?.[step], data);
const namesIn = (data, key) => Object.keys(data[key] ?? {});
const isSame = (a, b) => JSON.stringify(a) === JSON.stringify(b);

// A driver of somebody else's may take any of these keys.
const onlyFor = (...drivers) => ({ driver = "" }) => drivers.includes(driver.toLowerCase()) || !DRIVERS.includes(driver.toLowerCase());

/** @type {Field[]} */
const FAR_UNIVERSES = [
  { key: "to_universe", label: "Its first universe", kind: "whole", hint: "The lowest", applies: onlyFor("sacn", "artnet") },
  { key: "per_universe", label: "Pixels in a universe", kind: "whole", hint: "All that fit", applies: onlyFor("sacn", "artnet") },
  { key: "sync", label: "Sync", kind: "choice", options: [["true", "On"]], hint: "Off", applies: onlyFor("sacn", "artnet") },
  { key: "priority", label: "Priority", kind: "whole", hint: "100", applies: onlyFor("sacn") },
];
/** @type {Field} */
const TIMECODE = { key: "timecode", label: "Timecode", hint: "None, or 01:00:00:00" };

/** @type {Record<string, (context: Context, old: any) => Field[]>} */
const FIELDS = {
  output: ({ chips }) => [
    { key: "driver", label: "Driver", kind: "choice", options: DRIVERS, isRequired: true },
    { key: "gpio", label: "GPIO", applies: onlyFor("dpi", "rpi", "pio") },
    { key: "lengths", label: "Pixels on each pin", hint: "Equal parts", applies: (values) => onlyFor("dpi")(values) && Boolean(values.lengths || Array.isArray(values.gpio)) },
    { key: "device", label: "Device", hint: "The first", applies: onlyFor("spi", "pio", "adalight") },
    { key: "host", label: "Controller's address", applies: onlyFor("ddp", "sacn", "artnet", "opc") },
    ...FAR_UNIVERSES,
    { key: "chip", label: "Chip", kind: "choice", options: chips },
    { key: "order", label: "Colour order", hint: "The chip's" },
    { key: "max_amps", label: "Supply's amps", kind: "number", hint: "No limit" },
    { key: "gamma", label: "Gamma", kind: "number", hint: "1" },
    { key: "brightness", label: "Brightness", hint: "100%" },
    { key: "on_loss", label: "If the desk is lost", kind: "choice", options: [["black", "Go dark"]], hint: "Hold the look" },
    { key: "power.gpio", label: "Relay", kind: "choice", options: PINS, hint: "None" },
  ],
  run: (context, old) => [
    { key: "name", label: "Name" },
    ...(old.skip ? /** @type {Field[]} */ ([{ key: "skip", label: "Pixels skipped", kind: "whole", isRequired: true }]) : /** @type {Field[]} */ ([
      { key: "universe", label: "Universe", hint: "Follows on", options: ["none"] },
      { key: "channel", label: "Channel", kind: "whole", hint: "1" },
      ...(old.matrix ? [
        { key: "matrix.width", label: "Width", kind: "whole", isRequired: true },
        { key: "matrix.height", label: "Height", kind: "whole", isRequired: true },
        { key: "matrix.serpentine", label: "The wire zigzags", kind: "flag" },
      ] : [
        { key: "pixels", label: "Pixels", kind: "whole", isRequired: !old.map },
        { key: "desk_pixels", label: "Pixels on the desk", kind: "whole", hint: "The same" },
      ]),
      { key: "format", label: "Format on the desk", hint: "The chip's", options: ["RGB", "RGBW"] },
      { key: "order", label: "Colour order", hint: "The output's" },
      { key: "reverse", label: "Reversed", kind: "flag" },
    ])),
  ],
  zone: ({ report, data }) => [
    { key: "runs", label: "Runs", kind: "list", options: report ? runNames(report) : namesIn(data, "outputs") },
    { key: "control.universe", label: "Fixture's universe", kind: "whole", hint: "No fixture" },
    { key: "control.channel", label: "Fixture's channel", kind: "whole", hint: "1", applies: hasAFixture },
    { key: "control.channels", label: "Channels", kind: "choice", options: ["5"], hint: "14", applies: hasAFixture },
  ],
  file: ({ files, data }, old) => [
    { key: "file", label: "File", kind: "choice", options: files, isRequired: true },
    loops(old),
    TIMECODE,
    inAZone(data),
  ],
  look: ({ effects, data }) => [
    { key: "effect", label: "Effect", kind: "choice", options: effects, isRequired: true },
    { key: "colour", label: "Colour", kind: "colour", hint: "white" },
    { key: "background", label: "Background", kind: "colour", hint: "black" },
    { key: "speed", label: "Speed", hint: "50%" },
    { key: "size", label: "Size", hint: "50%" },
    { key: "seconds", label: "Seconds", kind: "number", hint: "For ever" },
    TIMECODE,
    inAZone(data),
  ],
  playlist: ({ data }, old) => [
    { key: "playlist", label: "Clips", kind: "list", options: namesIn(data, "clips") },
    { key: "shuffle", label: "Shuffled", kind: "flag" },
    loops(old),
    TIMECODE,
    inAZone(data),
  ],
  row: ({ data }) => [
    { key: "from", label: "From", hint: "00:00", options: TIMES },
    { key: "to", label: "To", hint: "24:00", options: TIMES },
    { key: "dark", label: "Dark", kind: "flag" },
    { key: "play", label: "Plays", kind: "choice", options: namesIn(data, "clips"), isRequired: true, applies: isLit },
    { key: "brightness", label: "Brightness", hint: "100%", applies: isLit },
    { key: "dates", label: "Dates", hint: "All, or Dec 1 - Jan 6" },
    { key: "days", label: "Days", kind: "list", options: DAYS, hint: "Every day" },
  ],
  button: ({ data }) => [
    { key: "gpio", label: "Pin", kind: "choice", options: PINS, isRequired: true },
    { key: "play", label: "Plays", kind: "choice", options: namesIn(data, "clips"), hint: "Nothing: it stops" },
    inAZone(data),
    { key: "hold_off", label: "Seconds between presses", kind: "number", hint: "0" },
    { key: "until", label: "Until", kind: "choice", options: [["next_row", "The schedule's next row"]], hint: "It ends or is stopped" },
  ],
  // A phone's keys for numbers may have no minus, so the place is plain text.
  place: ({ data }) => [
    { key: "place.latitude", label: "Latitude", hint: "52.52" },
    { key: "place.longitude", label: "Longitude", hint: "West is negative" },
    { key: "timezone", label: "Time zone", hint: "The bridge's", options: Intl.supportedValuesOf("timeZone") },
    { key: "idle", label: "If no row fits", kind: "choice", options: namesIn(data, "clips"), hint: "Hold the look" },
    { key: "fade", label: "Seconds of a fade", kind: "number", hint: "1" },
    { key: "by_clock", label: "In step, by the clock", kind: "flag" },
  ],
  osc: () => [{ key: "osc.port", label: "Port", kind: "whole", hint: "Off, or as in 8000" }],
};

/** @type {(old: any) => Field} */
const loops = ({ timecode }) => ({ key: "loop", label: "Loops", kind: "flag", hint: String(!timecode) });

const hasAFixture = (values) => Boolean(values["control.universe"]);
const isLit = ({ dark }) => !isTrue(dark);
/** @type {(data: any) => Field} */
const inAZone = (data) => ({ key: "zone", label: "Zone", kind: "choice", options: namesIn(data, "zones"), hint: "The whole rig" });
const runNames = (report) => report.outputs.flatMap(({ name, runs }) =>
  [name, ...(runs.length > 1 ? runs.filter((run) => run.format).map((run) => `${name}/${run.name}`) : [])]);

export const kindOfClip = (clip) => (typeof clip === "string" || clip?.file ? "file" : clip?.playlist ? "playlist" : "look");

/** A copy with this value, or without it. A mapping that is left empty goes too.
 * @type {(part: any, keys: string[], value: any) => any} */
function withValue(part, [key, ...deeper], value) {
  const inner = deeper.length ? withValue(part?.[key], deeper, value) : value;
  const whole = Object.entries({ ...(typeof part === "object" && part), [key]: inner }).filter(([, each]) => each !== undefined);
  return whole.length ? Object.fromEntries(whole) : undefined;
}

/** The wishes that turn `old` into `wanted`, key by key, so that other lines stay as they are. */
function wishesFor(path, old, wanted) {
  if (isSame(old, wanted)) return [];
  if (wanted === undefined) return [["remove", path]];
  if (Array.isArray(old) && Array.isArray(wanted)) return wishesForList(path, old, wanted);
  const areMappings = [old, wanted].every((each) => each?.constructor === Object);
  if (!areMappings) return [["set", path, wanted]];
  return Object.keys({ ...wanted, ...old }).flatMap((key) => wishesFor([...path, key], old[key], wanted[key]));
}

// A form takes items out anywhere, and adds them at the end.
function wishesForList(path, old, wanted) {
  const wishes = [];
  let kept = 0;
  for (const item of old) {
    if (item === wanted[kept]) kept += 1;
    else wishes.push(["remove", [...path, kept]]);
  }
  return [...wishes, ...wanted.slice(kept).map((item, index) => ["insert", [...path, kept + index], item])];
}

function factsOf(kind, path, report, name) {
  const output = report.outputs.find((each) => each.name === (kind === "output" ? name : path[1]));
  if (kind === "output") return output ? describeOutput(output) : [];
  if (kind === "run") return [describeRun(output.runs[path[3]]), describeOutput(output)[0]];
  return kind === "zone" ? report.zones.filter((zone) => zone.name === name).map(describeZone) : [];
}

/** The form for the part at this path. A new part's path ends with null or its place in a list.
 * @type {(kind: string, title: string, path: Path, context: Context, isNew?: boolean) => Form} */
export function formFor(kind, title, path, context, isNew = false) {
  const stored = isNew ? undefined : valueAt(context.data, path) ?? undefined;
  const old = typeof stored === "string" ? { file: stored } : stored ?? {};
  const isNamed = path.length === 2;
  const fields = FIELDS[kind](context, old);
  const values = Object.fromEntries(fields.map(({ key }) => [key, valueAt(old, key.split("."))]));
  if (kind === "osc" && "osc" in old && !["false", "off", "no"].includes(old.osc)) values["osc.port"] ??= "8000";
  if (kind === "look") values.effect ??= "plain";
  if (kind === "place" && !old.place && !old.timezone) values.timezone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  return {
    title,
    fields: [...(isNamed ? [{ key: NAME, label: "Name", isRequired: true }] : []), ...fields],
    values: { ...values, [NAME]: path[1] },
    facts: (report, typed) => factsOf(kind, path, report, typed[NAME]),
    wishes(typed) {
      let wanted = fields.reduce((part, { key }) => withValue(part, key.split("."), typed[key]), old) ?? {};
      if (kind === "output" && !typed["power.gpio"]) wanted = withValue(wanted, ["power"], undefined);
      if (kind === "output" && typed.driver !== old.driver) KEYS_OF_ONE_DRIVER.forEach((key) => delete wanted[key]);
      if (kind === "look" && !old.effect && wanted.effect === "plain" && wanted.colour) delete wanted.effect;
      if (kind === "osc" && !typed["osc.port"]) wanted = withValue(wanted, ["osc"], undefined);
      if (kind === "button") wanted.play ??= null;
      if (isNew) return [isNamed ? ["add", [path[0], typed[NAME]], wanted] : ["insert", path, wanted]];
      const renaming = isNamed && typed[NAME] !== path[1] ? [["rename", path, typed[NAME]]] : [];
      return [...(isSame(old, wanted) ? [] : wishesFor(path, stored, wanted)), ...renaming];
    },
  };
}

/** @type {(context: Context) => Form} */
export function stripForm({ data, chips }) {
  const outputs = Object.entries(data.outputs ?? {});
  const isOnlyATrial = outputs.length > 0 && outputs.every(([, output]) => output?.driver === "virtual");
  /** @type {Field[]} */
  const replacing = isOnlyATrial ? [{ key: "replaces", label: "Take the virtual outputs out", kind: "flag", applies: ({ gpio }) => gpio !== "none" }] : [];
  return {
    title: "Add a strip",
    fields: [
      { key: "gpio", label: "Pin", kind: "choice", options: [...PINS, ["none", "None: only on this page"]], isRequired: true },
      { key: "chip", label: "Chip", kind: "choice", options: chips, isRequired: true },
      { key: "pixels", label: "Pixels", kind: "whole", isRequired: true },
      { key: "max_amps", label: "Supply's amps", kind: "number", hint: "No limit" },
      { key: "name", label: "Name", hint: "strip 1" },
      ...replacing,
    ],
    values: { chip: "ws2812b", replaces: "true" },
    facts: factsOfTheLast,
    wishes: ({ gpio, replaces, ...keys }) => [
      ...(replaces ? outputs.map(([name]) => ["remove", ["outputs", name]]) : []),
      ["strip", gpio === "none" ? null : Number(gpio), keys],
    ],
  };
}

/** @type {(context: Context) => Form} */
export const controllerForm = ({ chips }) => ({
  title: "Add a controller",
  fields: [
    { key: "driver", label: "Protocol", kind: "choice", options: [["sacn", "sACN"], ["artnet", "Art-Net"], ["ddp", "DDP"]], isRequired: true },
    { key: "host", label: "Controller's address", hint: "For sACN, none is multicast" },
    { key: "chip", label: "Chip", kind: "choice", options: chips, isRequired: true },
    { key: "pixels", label: "Pixels", kind: "whole", isRequired: true },
    ...FAR_UNIVERSES,
    { key: "name", label: "Name", hint: "strip 1" },
  ],
  values: { driver: "sacn", chip: "ws2812b" },
  facts: factsOfTheLast,
  wishes: (keys) => [["strip", null, keys]],
});

const factsOfTheLast = (report) => report.outputs.slice(-1).flatMap((output) => [`${output.driver} ${output.target}`, ...describeOutput(output)]);

/** @type {(name: string) => Form} */
export const moreForm = (name) => ({
  title: `Add more like ${name}`,
  fields: [{ key: "count", label: "How many more", kind: "whole", isRequired: true }],
  values: {},
  facts: (report, { count }) => report.outputs.slice(-count).map(({ name: each, driver, target, runs }) => `${each} · ${driver} ${target} · ${describeRun(runs[0])}`),
  wishes: ({ count }) => [["more", name, Number(count)]],
});
