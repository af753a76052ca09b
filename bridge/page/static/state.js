// @ts-check
// What the page knows and its parts share. A part keeps to itself only what it has drawn or begun.

export const state = {
  /** @type {any} The running patch, as the stream describes it. */
  patch: null,
  /** @type {any} The stream's latest status. Null until one has come for this patch. */
  status: null,
  /** @type {{ granted: boolean, controls?: string, edit?: boolean }} */
  access: { granted: false },
  /** @type {any} The patch file, as the bridge last gave it. */
  file: null,
  /** @type {any} The bridge's file, while it is no longer the one that the draft builds on. */
  theirs: null,
  /** @type {string | null} Why the bridge is about to be away, if this page has asked for that. */
  away: null,
};

// A phone reloads a page that has been in the background, so these are kept by the tab.
/** @typedef {"token" | "draft" | "kept"} Stored */

/** @param {Stored} key */
export const recall = (key) => sessionStorage.getItem(key);

/** @type {(key: Stored, text: string | null) => void} */
export const store = (key, text) => (text === null ? sessionStorage.removeItem(key) : sessionStorage.setItem(key, text));
