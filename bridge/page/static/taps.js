// The second tap of a double tap hits nothing, whatever has moved under the finger by then.

import { el } from "./dom.js";

const DOUBLE_TAP_MS = 600;

addEventListener("click", ({ target, detail, clientX, clientY }) => {
  const isByKeyboard = detail === 0;
  if (isByKeyboard || !target.closest?.("button:not([data-repeats])")) return;
  const shield = el("div", { className: "shield" });
  [shield.style.left, shield.style.top] = [`${clientX}px`, `${clientY}px`];
  (document.querySelector("dialog[open]") ?? document.body).append(shield);
  setTimeout(() => shield.remove(), DOUBLE_TAP_MS);
});
