// @ts-check
// The patch's parts as lists, with a form behind each. It draws the editor's text, and only ever
// gives the editor a new text, so there is one draft however it is changed.

import * as api from "./api.js";
import { byId, el, prose, quiet, update } from "./dom.js";
import { fillIn } from "./form.js";
import { describeRun } from "./outputs.js";
import { controllerForm, formFor, kindOfClip, moreForm, stripForm, valueAt } from "./parts.js";
import { describeOutput } from "./result.js";

/**
 * @typedef {object} Draft
 * @property {() => Promise<{ text: string, data: any, report: any }>} current With the bridge's reading of it.
 * @property {(before: string, text: string) => void} replace
 * @property {(failure: Error) => void} refuse
 */

const TONES = { desk: "warn", warning: "warn", file: "" };

/** @type {Draft} */
let draft;
let isBusy = false;

/** @param {Draft} editorsDraft */
export function connect(editorsDraft) {
  draft = editorsDraft;
}

// `work` gives the new text, or null. A second tap does nothing until the first has had its answer.
async function change(work) {
  if (isBusy) return;
  isBusy = true;
  try {
    const now = await draft.current();
    const text = await work(now);
    if (text !== null) draft.replace(now.text, text);
  } catch (failure) {
    draft.refuse(failure);
  }
  isBusy = false;
}

const open = (makeForm) => () => change(async ({ text, data, report }) => {
  if (!data) throw new Error("mend the text first: it is not valid YAML");
  const [choices, { files }] = await Promise.all([api.choices(), api.listFiles()]);
  return fillIn(makeForm({ data, report, ...choices, files: files.map(({ name }) => name) }), text);
});

const wish = (...given) => () => change(async ({ text }) => (await api.tryWishes(text, [given])).text ?? text);

function button(text, label, onclick, disabled = false) {
  return el("button", { ariaLabel: label, onclick, disabled }, text);
}

function adding(text, kind, path) {
  return button(text, text, open((context) => {
    const end = path.length === 1 ? null : (valueAt(context.data, path) ?? []).length;
    return formFor(kind, text, [...path, end], context, true);
  }));
}

// One row for each part of a list or a mapping. `describe` gives its kind, title and lines.
function rows({ data, names }, path, describe) {
  const parts = valueAt(data, path);
  const steps = Array.isArray(parts) ? [...parts.keys()] : names[path.join()] ?? [];
  return steps.map((step, index) => {
    const { kind, title, label = title, lines, more = [] } = describe(parts[step], step);
    const own = [...path, step];
    const row = el("div", { className: "part" },
      el("div", { className: "file" },
        el("div", {}, el("b", {}, title), ...lines.filter(Boolean).map(quiet)),
        el("div", { className: "controls" },
          button("Change", `Change ${label}`, open((context) => formFor(kind, label, own, context))),
          button("↑", `Move ${label} up`, wish("swap", [...path, steps[index - 1]]), !index),
          button("↓", `Move ${label} down`, wish("swap", own), index === steps.length - 1),
          button("Remove", `Remove ${label}`, wish("remove", own)))),
      ...more);
    row.dataset.neighbour = steps[index - 1]; // a row that is drawn alike is kept, with its buttons
    return row;
  });
}

const inWords = (keys) => (keys?.constructor === Object
  ? Object.entries(keys).map(([key, value]) => `${key} ${value?.constructor === Object ? inWords(value) : [value ?? "nothing"].flat().join(", ")}`).join(" · ")
  : String(keys));

function outputs(verdict) {
  return rows(verdict, ["outputs"], (keys, name) => {
    const facts = verdict.report?.outputs.find((each) => each.name === name);
    const path = ["outputs", name, "patch"];
    const runs = rows(verdict, path, (run, index) => {
      const title = run?.name ?? `run ${index + 1}`;
      return { kind: "run", title, label: `${name}/${title}`, lines: [facts ? describeRun(facts.runs[index]).replace(`${title} · `, "") : inWords(run)] };
    });
    const addRun = adding("Add a run", "run", path);
    addRun.ariaLabel = `Add a run to ${name}`;
    const more = el("div", { className: "runs" }, ...runs,
      el("div", { className: "controls" }, addRun, button("Add more like this", `Add more like ${name}`, open(() => moreForm(name)))));
    const wiring = facts ? [facts.chip, `${facts.driver} ${facts.target}`].filter(Boolean).join(" · ") : keys?.driver;
    return { kind: "output", title: name, lines: [wiring, facts && describeOutput(facts)[0]], more: [more] };
  });
}

const plainly = (kind, titleOf) => (keys, step) => ({ kind: kind ?? kindOfClip(keys), title: titleOf(step), lines: [inWords(keys)] });

/** @type {Record<string, (verdict: any) => [HTMLElement[], HTMLElement[]]>} Rows, and buttons. */
const SECTIONS = {
  outputs: (verdict) => [outputs(verdict), [button("Add a strip", "Add a strip", open(stripForm)), button("Add a controller", "Add a controller", open(controllerForm))]],
  zones: (verdict) => [rows(verdict, ["zones"], plainly("zone", String)), [adding("Add a zone", "zone", ["zones"])]],
  clips: (verdict) => [
    rows(verdict, ["clips"], plainly(null, String)),
    [adding("Add a file", "file", ["clips"]), adding("Add a look", "look", ["clips"]), adding("Add a playlist", "playlist", ["clips"])],
  ],
  schedule: (verdict) => [
    rows(verdict, ["playback", "schedule"], plainly("row", (index) => `row ${index + 1}`)),
    [adding("Add a row", "row", ["playback", "schedule"]), button("Place and time zone", "Place and time zone", open((context) => formFor("place", "Place and time zone", ["playback"], context)))],
  ],
  buttons: (verdict) => [
    rows(verdict, ["playback", "buttons"], plainly("button", (index) => `button ${index + 1}`)),
    [adding("Add a button", "button", ["playback", "buttons"]), button("Cues by OSC", "Cues by OSC", open((context) => formFor("osc", "Cues by OSC", ["inputs"], context)))],
  ],
};

export function showSetup(verdict) {
  byId("edit-changes").hidden = !verdict.news.length;
  update(byId("edit-changes-list"), verdict.news.map(({ kind, text }) =>
    el("li", { className: TONES[kind] }, ...prose(kind === "warning" ? `New warning: ${text}` : text))));
  byId("setup").classList.toggle("stale", !verdict.data);
  if (!verdict.data) return;
  for (const [name, draw] of Object.entries(SECTIONS)) {
    const [parts, buttons] = draw(verdict);
    const section = byId(`setup-${name}`);
    section.querySelector(".quiet").textContent = String(parts.length || "");
    update(section.lastElementChild, [...parts, el("div", { className: "controls" }, ...buttons)]);
  }
}
