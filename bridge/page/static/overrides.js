// Blackouts and test patterns. Each control asks for one state, however often it is tapped.

import { control } from "./access.js";
import * as api from "./api.js";
import { byId, showText } from "./dom.js";
import { state } from "./state.js";

const MOST_NAMES = 4;

const hasPattern = ({ override }) => Boolean(override) && override !== "blackout";

// With no output, each is for all.
export const showPattern = (output, pattern) => control(pattern ? api.override(output, pattern) : api.endPatterns(output));
export const blackOut = (output) => control(api.override(output, "blackout"));
export const endBlackout = (output) => control(api.endBlackout(output));

function listed(names) {
  const more = names.length - MOST_NAMES;
  return names.slice(0, MOST_NAMES).join(", ") + (more > 0 ? ` and ${more} more` : "");
}

// For the header, or null.
export function summarise(outputs) {
  const patterns = [...new Set(outputs.filter(hasPattern).map(({ override }) => override))].join(", ");
  const dark = outputs.filter(({ blackout }) => blackout).length;
  if (!dark) return patterns ? `Pattern: ${patterns}` : null;
  return (dark === outputs.length ? "Blacked out" : "Partly blacked out") + (patterns && ` + ${patterns}`);
}

export function showOverrides(outputs) {
  const [lit, dark] = [outputs.filter(hasPattern), outputs.filter(({ blackout }) => blackout)];
  const isAllDark = dark.length === outputs.length;
  const sentences = [
    dark.length && (isAllDark ? "Every output is blacked out." : `Blacked out: ${listed(dark.map(({ name }) => name))}.`),
    lit.length && `A pattern overrides the console on ${listed(lit.map(({ name, override }) => `${name} (${override})`))}.`,
  ].filter(Boolean);
  byId("overridden").hidden = !sentences.length;
  showText(byId("overridden-text"), sentences.join(" "));
  byId("end-patterns").disabled = !(state.access.granted && lit.length);
  byId("end-blackout").disabled = !(state.access.granted && dark.length);
  byId("all-dark").classList.toggle("active", isAllDark && !lit.length);
}

byId("end-patterns").onclick = () => showPattern(null, null);
byId("end-blackout").onclick = () => endBlackout(null);
byId("all-dark").onclick = () => blackOut(null);
