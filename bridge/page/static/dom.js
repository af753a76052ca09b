// Everything on the page is built with these, so text from the network is never parsed as HTML.

export const byId = (id) => document.getElementById(id);

export function el(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.filter((child) => child || child === 0));
  return element;
}

export const quiet = (text) => el("div", { className: "quiet" }, text);

// The bridge's messages put the patch's keys between backticks.
export const prose = (text) =>
  text.split(/`([^`]+)`/).map((part, index) => (index % 2 ? el("code", {}, part) : part));

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const percent = (fraction) => `${Math.round(fraction * 100)} %`;

export const length = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

export const saveAs = (name, href) => el("a", { href, download: name }).click();

export function saveBlob(name, blob) {
  const href = URL.createObjectURL(blob);
  saveAs(name, href);
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// `spans` are pairs of first and last.
export function universes(spans, most = 8) {
  const parts = spans.slice(0, most).map(([first, last]) => (last > first ? `${first}–${last}` : first));
  const isOne = spans.length === 1 && spans[0][0] === spans[0][1];
  return `universe${isOne ? "" : "s"} ${parts.join(", ")}${spans.length > most ? ", …" : ""}`;
}

export function showProse(element, text) {
  element.hidden = !text;
  element.replaceChildren(el("span", {}, ...prose(text ?? "")));
}

export function setPill(pill, [text, tone]) {
  pill.textContent = text;
  pill.className = `pill ${tone}`;
}

export function showText(element, text) {
  element.hidden = !text;
  if (element.textContent !== (text ?? "")) element.textContent = text;
}

// Leaves rows that have not changed alone, so that selected text stays selected.
export function update(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}
