// @ts-check
// What can be done to one run of an output: light it alone, or put a spare in its place.

import { control } from "./access.js";
import * as api from "./api.js";
import { el } from "./dom.js";
import { state } from "./state.js";

const PATTERNS = { identify: "Light it alone", colours: "Colours", count: "Count", chase: "Chase" };

// The buttons are made when they are first asked for, since an output may have hundreds of runs.
export function runTools(output, index, heading, onFind) {
  const button = (text, onclick) => {
    const element = el("button", { onclick, disabled: !state.access.granted }, text);
    element.dataset.control = "";
    return element;
  };
  const tools = el("details", { className: "run" }, el("summary", { className: "quiet" }, heading));
  tools.addEventListener("toggle", () => tools.append(el("div", { className: "controls" },
    ...Object.entries(PATTERNS).map(([pattern, text]) => button(text, () => control(api.override(output.name, pattern, index + 1)))),
    button("Replace this fixture", () => onFind(output, index + 1)))), { once: true });
  return tools;
}
