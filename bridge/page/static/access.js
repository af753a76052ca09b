// @ts-check
// The token, and what the bridge says when it refuses.

import * as api from "./api.js";
import { byId, showProse } from "./dom.js";
import { state, store } from "./state.js";

const READING_MS = 3000;

let refusal = null;

export async function checkAccess() {
  const access = (state.access = await api.access().catch(() => state.access));
  byId("read-only").hidden = access.controls !== "off";
  byId("unlock").hidden = access.controls !== "token" || access.granted;
  for (const each of document.querySelectorAll("[data-control]")) each.toggleAttribute("disabled", !access.granted);
  return access;
}

function refuse(failure) {
  refusal = failure && { failure, at: performance.now() };
  showProse(byId("refusal"), failure?.message);
}

export async function control(request) {
  refuse(await request.then(() => null, (failure) => failure));
}

// A refusal that was about the link or a clip stays only until it is read, unless it still holds.
export function reviewRefusal({ playback }) {
  if (!refusal || performance.now() < refusal.at + READING_MS) return;
  const { isUnanswered, status, message } = refusal.failure;
  const isMended = status === 422 && !playback.problems.some((problem) => message.includes(problem));
  if (isUnanswered || isMended) refuse(null);
}

export const forgetRefusal = () => refuse(null);

const keepToken = (token) => store("token", token.replace(/[^!-~]/g, ""));

// The QR code of `install.sh phone` has the token. It must not stay in the address bar.
export function takeTokenFromTheAddress() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (!token) return;
  keepToken(token);
  history.replaceState(null, "", location.pathname);
}

byId("refusal").onclick = forgetRefusal;
byId("unlock").onsubmit = async (event) => {
  event.preventDefault();
  keepToken(/** @type {HTMLInputElement} */ (byId("token")).value);
  const { granted } = await checkAccess();
  refuse(granted ? null : new Error("That token is wrong."));
  if (granted) dispatchEvent(new Event("unlocked"));
};
