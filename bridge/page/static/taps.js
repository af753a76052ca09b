// The second tap of a double tap hits nothing, whatever has moved under the finger by then.

import { el } from "./dom.js";

const DOUBLE_TAP_MS = 600;

addEventListener("click", ({ target, detail, clientX, clientY }) => {
  const isByKeyboard = detail === 0;
  if (isByKeyboard || !target.closest?.("button:not([data-repeats])")) return;
  // The page gets one too, since this tap may close the dialog.
  for (const layer of [document.body, ...document.querySelectorAll("dialog[open]")]) {
    const shield = el("div", { className: "shield" });
    [shield.style.left, shield.style.top] = [`${clientX}px`, `${clientY}px`];
    layer.append(shield);
    setTimeout(() => shield.remove(), DOUBLE_TAP_MS);
  }
});
