// The bridge's routes, as the page uses them.

import { recall } from "./state.js";

const SILENCE_MS = 4000;

async function answer(path, method = "GET", body = undefined) {
  const headers = { "Content-Type": "application/json" };
  const token = recall("token");
  if (token) headers.Authorization = `Bearer ${token}`;
  const response = await fetch(path, { method, headers, body: JSON.stringify(body), keepalive: path === "/api/find" })
    .catch(() => Promise.reject(Object.assign(new Error("the bridge did not answer"), { isUnanswered: true })));
  if (response.ok) return response;
  throw Object.assign(new Error((await response.json()).error), { status: response.status });
}

const request = async (...given) => (await answer(...given)).json();

export const access = () => request("/api/access");

export const explain = (output, pixel) =>
  request(`/api/pixel?${new URLSearchParams({ output, pixel })}`);

export const override = (output, pattern, run = undefined) => request("/api/override", "POST", { output, pattern, run });

export const endPatterns = (output) => request("/api/override", "POST", { output, pattern: null, keep_blackout: true });

export const endBlackout = (output) => request("/api/override", "POST", { output, blackout: false });

export const play = (clip) => request("/api/play", "POST", { clip, until: "next_row" });

export const pick = (look, zone) => request("/api/play", "POST", { ...look, zone });

export const stopIn = (zone) => request("/api/play", "POST", { clip: null, zone });

export const setBrightness = (level, zone) => request("/api/brightness", "POST", { level, zone });

export const find = (output, where, answers) => request("/api/find", "POST", { output, ...where, answers });

export const readText = () => request("/api/patch/text");

export const checkText = (text, changes) => request("/api/patch/check", "POST", { text, changes });

export const tryWishes = (text, wishes) => request("/api/patch/check", "POST", { text, wishes });

export const choices = () => request("/api/patch/choices");

export const writeText = (text, revision) => request("/api/patch/text", "PUT", { text, revision });

export const goBack = (revision) => request("/api/patch/back", "POST", { revision });

export async function download(kind) {
  const response = await answer(`/api/export/${kind}`);
  return { name: response.headers.get("Content-Disposition").split('"')[1], blob: await response.blob() };
}

export const doctor = (text = undefined) => request("/api/doctor", "POST", { text });

export const setUp = (text = undefined, revision = undefined) => request("/api/setup", "POST", { text, revision });

export const selftest = () => request("/api/selftest", "POST", {});

export const week = () => request("/api/week");

const fileRoute = (name) => `/api/files/${encodeURIComponent(name)}`;

export const listFiles = () => request("/api/files");

export const linkTo = async (file) => (await request("/api/links", "POST", { file })).url;

export const deleteFile = (name) => request(fileRoute(name), "DELETE");

export const addClip = (file) => request("/api/patch/clip", "POST", { file });

export const record = (file) => request("/api/record", "POST", { file });

export const linkToBackup = () => request("/api/backup/link", "POST", {});

export const restore = (file, onProgress) => put("/api/backup?set_up=true", file, { mayReplace: true, onProgress, signal: new AbortController().signal });

export const upload = (file, options) => put(fileRoute(file.name), file, options);

// `fetch` cannot tell how far an upload has come.
function put(route, file, { mayReplace, onProgress, signal }) {
  return new Promise((resolve, reject) => {
    const call = new XMLHttpRequest();
    const fail = (why) => reject(Object.assign(new Error(why), { status: call.status }));
    call.open("PUT", route);
    call.setRequestHeader("Authorization", `Bearer ${recall("token")}`);
    if (!mayReplace) call.setRequestHeader("If-None-Match", "*");
    call.responseType = "json";
    call.upload.onprogress = ({ loaded }) => onProgress(loaded / file.size);
    call.onload = () => (call.status === 200 ? resolve(call.response) : fail(call.response?.error ?? `the bridge answered ${call.status}`));
    call.onerror = () => fail(`the connection was cut while ${file.name} was on its way; try again`);
    call.onabort = () => fail(`the upload of ${file.name} was cancelled`);
    signal.onabort = () => call.abort();
    call.send(file);
  });
}

// Asks for each picture after drawing the last, so a slow or hidden page costs the bridge nothing.
export function stream(handlers) {
  const socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/api/stream`);
  socket.binaryType = "arraybuffer";
  let details = [];
  let watchdog = setTimeout(reconnect, SILENCE_MS);

  function reconnect() {
    clearTimeout(watchdog);
    socket.onclose = socket.onmessage = socket.onopen = null;
    socket.close();
    handlers.connected(false);
    setTimeout(() => stream(handlers), 1000);
  }

  function ask() {
    if (socket.readyState !== WebSocket.OPEN) return;
    clearTimeout(watchdog);
    // A phone that walks out of Wi-Fi gets no close event.
    watchdog = setTimeout(reconnect, SILENCE_MS);
    details = handlers.details();
    socket.send(["overview", ...details].join(" "));
  }

  socket.onclose = reconnect;
  socket.onopen = () => {
    handlers.connected(true);
    ask();
  };
  socket.onmessage = ({ data }) => {
    if (typeof data === "string") {
      const { patch, status } = JSON.parse(data);
      if (patch) handlers.patch(patch);
      if (status) handlers.status(status);
      return;
    }
    clearTimeout(watchdog);
    requestAnimationFrame(() => {
      handlers.pixels(new Uint8Array(data), details);
      ask();
    });
  };
}
